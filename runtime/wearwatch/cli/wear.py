"""`fit wear`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearwatch.cli import common
from wearwatch.errors import InputError

if TYPE_CHECKING:
    from wearwatch_trainer.inspection.fitting import WearFit


class _Shape(StrEnum):
    AUTO = "auto"
    LINEAR = "linear"
    POWER = "power"


def fit_records(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A row for each inspection: unit, age, wear.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.toml", help="Write the fit as a spec.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    plot: common.PlotFile = None,
    limit: Annotated[
        list[float] | None,
        typer.Option(help="The reading at which a part has failed. Once, or once for each column."),
    ] = None,
    new_reading: Annotated[
        list[float] | None, typer.Option(help="What a new part reads. Default: from the first readings.")
    ] = None,
    shape: Annotated[
        _Shape, typer.Option(help="Wear in step with age, or with a power of it.")
    ] = _Shape.AUTO,
    inspection_cost: Annotated[float | None, typer.Option(help="For the spec.")] = None,
    downtime_cost: Annotated[float | None, typer.Option(help="For the spec: per unit of time.")] = None,
    replacement_cost: Annotated[
        list[float] | None, typer.Option(help="For the spec. Once, or once for each column.")
    ] = None,
    wear_column: Annotated[
        list[str] | None,
        typer.Option(help="A column of readings. May be repeated. Default: all that change."),
    ] = None,
    asset_column: common.AssetColumn = None,
    age_column: common.AgeColumn = None,
    ignore: common.Ignore = None,
    time_unit: common.TimeUnit = None,
    date_order: common.DateOrderOption = None,
    as_json: common.AsJson = False,
) -> None:
    """Fit a gamma process, with a pace for each unit, to wear measured at inspections, and say how well it fits."""
    from wearwatch.ingest.histories import Layout
    from wearwatch.ingest.wear_records import read_wear_records

    with common.needs_extra():
        from wearwatch_trainer.inspection import spec_text
        from wearwatch_trainer.inspection.fitting import fit_wear

    if out:
        spec_text.check_spec_destination(out, overwrite=force)
    layout = Layout(asset_column, age_column, None, time_unit, date_order, tuple(ignore or ()))
    records = read_wear_records(file, layout, wear_column or ())
    names, unit = [own.name for own in records], records[0].time_unit
    costs = spec_text.StatedCosts(
        inspection_cost, downtime_cost, _for_each(replacement_cost, names, "--replacement-cost")
    )
    stated = zip(
        records,
        _for_each(limit, names, "--limit"),
        _for_each(new_reading, names, "--new-reading"),
        strict=True,
    )
    fits = [
        fit_wear(own, shape.value, own_limit, own_new, leave_out=True) for own, own_limit, own_new in stated
    ]
    text, missing = spec_text.spec_text(fits, unit, costs, file.name)
    if plot:
        with common.needs_extra():
            from wearwatch_trainer.figures import save_figure
            from wearwatch_trainer.inspection.plots import fit_figure

        save_figure(fit_figure(records, fits), plot)
    if out:
        spec_text.write_spec(out, text)
    if as_json:
        overall = {"fits_well": all(fit.fits_well for fit in fits), "time_unit": unit, "components": fits}
        common.print_json(vars(fits[0]) | overall | ({"out": out, "to_fill_in": missing} if out else {}))
        return
    for fit in fits:
        _print_fit(fit, unit)
    if out:
        common.say(
            f"Wrote {out}." + (f" Before it can be used, fill in: {', '.join(missing)}." if missing else "")
        )


def _for_each(values: list[float] | None, names: list[str], option: str) -> list[float | None]:
    if not values:
        return [None] * len(names)
    if not all(map(math.isfinite, values)):
        raise InputError(f"{option} must be a finite number.")
    if len(values) not in (1, len(names)):
        raise InputError(
            f"{option} is given {len(values)} times. Give it once, or once each for: {', '.join(names)}."
        )
    return [*values] * (len(names) // len(values))


def _print_fit(fit: "WearFit", unit: str) -> None:
    from wearwatch_trainer.inspection.spec_text import FITTED

    blanks, own = f", {fit.blanks} blank(s) skipped" if fit.blanks else "", fit.own_pace
    spans = {name: f"{low:.4g} to {high:.4g}" for name, (low, high) in own.intervals.items()}
    rows: list[tuple[object, ...]] = [
        (name, getattr(own, name), spans.get(name, ""), getattr(fit, name) if name in fit.intervals else "")
        for name in FITTED
        if name in spans or name in fit.intervals or getattr(own, name) not in (0, 1)
    ]
    rows.append((f"new_reading ({'falls' if fit.falling else 'rises'} from there)", fit.new_reading, "", ""))
    rows += [(f"age at the limit, {name}", age, "", "") for name, age in (fit.life or {}).items()]
    rows.append(
        (
            "in the 90% band from the first reading",
            f"{fit.coverage_90:.0%}",
            "",
            f"{fit.coverage_90_alike:.0%}",
        )
    )
    rows.append(("in the 90% band from later readings", f"{fit.coverage_90_later:.0%}", "", ""))
    title = f"{fit.name}: {fit.steps} steps of {fit.units} unit(s){blanks}; ages in: {unit}"
    common.print_table(title, ("parameter", "estimate", "95% interval", "if units were alike"), rows)
    if fit.left_out:
        common.say("The estimate's bands were measured on units that were left out of the fit.")
    common.say(
        "A gamma process with a pace for each unit fits these records."
        if fit.fits_well
        else "The fit is in doubt:"
    )
    for problem in fit.problems:
        common.say(f"- {problem}")
    common.say("")
