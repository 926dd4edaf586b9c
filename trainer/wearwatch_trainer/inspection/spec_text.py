"""Fits written out as a spec. What the records cannot tell is left for the user to fill in."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import asdict

from wearwatch.errors import InputError
from wearwatch.ingest.wear_records import UNSTATED_UNIT
from wearwatch_trainer.inspection.fitting import WearFit

FITTED = {
    "shape_rate": "of one unit",
    "rate": "the mean of the units' rates",
    "shape_power": "above 1, wear speeds up with age",
    "wear_feedback": "wear speeds itself up",
    "pace_spread": "how much units differ",
    "pace_drift": "how far a unit's pace strays from its past",
    "noise_sd": "of a reading",
    "new_reading_sd": "between new parts",
}


@dataclass(frozen=True)
class StatedCosts:
    inspection: float | None
    downtime: float | None
    replacement: Sequence[float | None]  # For each fit.

    def __post_init__(self) -> None:
        if not all(cost is None or 0 < cost < math.inf for cost in (self.inspection, self.downtime)):
            raise InputError("--inspection-cost and --downtime-cost must be above 0.")
        if any(cost is not None and cost < 0 for cost in self.replacement):
            raise InputError("--replacement-cost must be 0 or more.")


def spec_text(
    fits: Sequence[WearFit], time_unit: str, costs: StatedCosts, source: str
) -> tuple[str, list[str]]:
    """The TOML, and the keys that stand in it only as comments. No command takes it until those are filled in."""
    missing: list[str] = []

    def line(key: str, value: float | str | None, meaning: str, table: str = "") -> str:
        if value is None:
            missing.append(f"{table}{key}")
            return f"# {key} =  # FILL IN: {meaning}"
        return f"{key} = {_quoted(value) if isinstance(value, str) else float(value)}  # {meaning}"

    lines = [
        f"# A gamma process fitted by `wearwatch fit wear` to {_quoted(source)}. It has no shocks.",
        line(
            "time_unit", None if time_unit == UNSTATED_UNIT else time_unit, "the unit of age in the records"
        ),
    ]
    if len(fits) > 1:
        lines.append(
            'structure = "series"  # assumed: any one failure stops it, and the parts wear independently'
        )
    lines += [
        "",
        "[costs]",
        line("inspection", costs.inspection, "the cost of one inspection", "costs."),
        line("downtime", costs.downtime, "per unit of time that the system stands failed", "costs."),
    ]
    for fit, replacement in zip(fits, costs.replacement, strict=True):
        lines += ["", "[[component]]", f"name = {_quoted(fit.name)}"]
        if fit.new_reading or fit.falling:
            lines.append(line("new_reading", fit.new_reading, "what a new part reads"))
        lines.append(line("wear_limit", fit.wear_limit, "the reading at which it has failed", f"{fit.name}."))
        own = fit.own_pace
        for key, meaning in FITTED.items():
            if (value := getattr(own, key)) != (key == "shape_power") or key in own.intervals:
                interval = own.intervals.get(key)
                doubt = f"; 95% interval: {interval[0]:.4g} to {interval[1]:.4g}" if interval else ""
                lines.append(line(key, float(f"{value:.8g}"), meaning + doubt))
        errors = ", ".join(f"{key} = {value}" for key, value in asdict(own.fit_error).items() if value)
        lines.append(f"fit_error = {{ {errors} }}  # standard errors, as shares")
        lines.append(line("replacement_cost", replacement, "the cost of one replacement", f"{fit.name}."))
        if fit.problems:
            lines.append(f"caution = {_quoted(' '.join(['The wear model is in doubt.', *fit.problems]))}")
    return "\n".join(lines) + "\n", missing


def check_spec_destination(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(f"--out {path} is not a name for a spec. End it in .toml.")
    if path.exists() and not overwrite:
        raise InputError(
            f"{path} exists, and may hold costs that were filled in. Choose another name, or pass --force."
        )


def write_spec(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"The spec cannot be written to {path}: {error.strerror}.") from error


def _quoted(text: str) -> str:
    """TOML's escapes are JSON's, but that it also forbids a bare DEL."""
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False).replace("\x7f", "\\u007f")
