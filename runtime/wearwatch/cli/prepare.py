"""The prepare command, which joins telemetry and work orders into a file of lives."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.options import Reading, with_option_sets
from wearwatch.cli.training import Keep, counts_in_words, findings_in_words
from wearwatch.errors import InputError
from wearwatch.formatting import listed
from wearwatch.ingest.lives.fleets import read_fleet
from wearwatch.ingest.lives.prepared import read_sidecar, sidecar_path, write_prepared
from wearwatch.ingest.lives.records import Fleet, Outcome

_ENOUGH_FOR_RUL, _ENOUGH_FOR_HSMM = 15, 3


@with_option_sets()
def prepare(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="TELEMETRY...", help="Sensor readings: files or folders, wide or long."),
    ],
    *,
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="The file of lives to write.")],
    joining: Joining,
    reading: Reading,
    keep: Keep = None,
    plot: common.PlotFile = None,
    as_json: common.AsJson = False,
) -> None:
    """Join telemetry and work orders into lives: failed, ended by planned work, or still running.

    It says what it found and assumed. `train`, `validate` and `backtest` take the same options, so the file is
    only needed to look at the lives, or to train more than once. For example:

    wearwatch prepare historian.csv --events orders.csv --means PM01=failure --running 'rpm>100' --out lives.csv
    """
    rules = joining.rules
    _check_out(out, [*files, *rules.events])
    if plot:
        with common.needs_extra():
            from wearwatch_trainer.figures import save_figure
            from wearwatch_trainer.timelines import timelines
    fleet = read_fleet(files, reading.layout, rules, keep=keep or ())
    if plot:
        save_figure(timelines(fleet), plot)
    write_prepared(fleet, out)
    if as_json:
        common.print_json(_as_data(fleet, out))
    else:
        _print_lives(fleet, out)


def _check_out(out: Path, inputs: Sequence[Path]) -> None:
    if out.is_dir() or out.suffix.lower() != ".csv":
        raise InputError(f"--out {out} is for a file of lives. Give a name that ends in .csv.")
    for path in inputs:
        if path.resolve() in (out.resolve(), sidecar_path(out).resolve()):
            raise InputError(f"--out {out} is also an input, and would be overwritten. Choose another name.")
        if path.resolve() in out.resolve().parents:
            raise InputError(
                f"--out {out} lies in {path}, and would be read as telemetry. Choose another folder."
            )
        if read_sidecar(path):
            raise InputError(f"{path} is a file of lives already. Give the exports that it was made from.")


def _as_data(fleet: Fleet, out: Path) -> dict[str, Any]:
    return {
        "out": out,
        "lives": fleet.counts(),
        # The counts stand both directly under a component, and under its own `lives`.
        "components": {name: fleet.counts(name) | {"lives": fleet.counts(name)} for name in fleet.components},
        "assets": len({life.machine for life in fleet.lives}),
        "rows": sum(len(own.ages) for own in fleet.histories().assets),
        "unit": fleet.frame.time_unit,
        "readings": fleet.frame.names,
        "intake": fleet.intake,
        "left_out": fleet.left_out,
        "notes": fleet.notes,
    }


def _print_lives(fleet: Fleet, out: Path) -> None:
    unit, rows = fleet.frame.time_unit, sum(len(own.ages) for own in fleet.histories().assets)
    common.say_wrapped(counts_in_words(fleet))
    common.say("")
    parts: Sequence[str | None] = fleet.components or [None]
    common.print_table(
        None,
        ("lives of", *Outcome, f"median age at failure ({unit})"),
        [
            (name or "all assets", *(fleet.counts(name)[own] for own in Outcome), _median_life(fleet, name))
            for name in parts
        ],
    )
    for sentence in findings_in_words(fleet):
        common.say_wrapped(f"- {sentence}")
    counted = (
        " It counts running time only."
        if fleet.intake and fleet.intake.running and fleet.frame.is_dated
        else ""
    )
    common.say("")
    common.say_wrapped(
        f"Wrote {rows:,} rows of {listed(fleet.frame.names)} to {out}, with the age in the unit '{unit}'.{counted} "
        f"Keep {sidecar_path(out).name} beside it: it tells a model how its readings were taken."
    )
    most = max(sum(own.failed for own in fleet.histories(name).assets) for name in parts)
    if most >= _ENOUGH_FOR_HSMM:
        common.say(f"Next: wearwatch train {'rul' if most >= _ENOUGH_FOR_RUL else 'hsmm'} {out} --out DIR")
    else:
        common.say(
            "These are too few failures to learn remaining life from. See: wearwatch train anomaly --help"
        )


def _median_life(fleet: Fleet, component: str | None) -> float | None:
    ages = [own.ages[-1] for own in fleet.histories(component).assets if own.failed]
    return float(np.median(ages)) if ages else None
