"""`tune rul`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearwatch.cli import common
from wearwatch.cli.joining import Joining
from wearwatch.cli.options import Reading, with_option_sets
from wearwatch.cli.training import Keep, tell_findings
from wearwatch.errors import InputError
from wearwatch.formatting import listed
from wearwatch.ingest.lives.fleets import read_fleet

if TYPE_CHECKING:
    from wearwatch_trainer.tuning.rul_study import Study


def register(groups: common.Groups) -> None:
    groups.tune.command("rul")(tune_rul)


@with_option_sets()
def tune_rul(
    files: common.DataFiles,
    *,
    out: Annotated[
        Path, typer.Option(metavar="FILE.toml", help="The best settings. The trials are kept beside it.")
    ] = Path("tuned.toml"),
    tuners: Annotated[
        list[str] | None,
        typer.Option("--tuner", metavar="dqn|tpe|random", help="May be repeated. Default: all three."),
    ] = None,
    trials: Annotated[int, typer.Option(min=1, help="Trainings for each tuner.")] = 20,
    repeats: Annotated[int, typer.Option(min=0, help="New seeds on which the finalists are compared.")] = 3,
    side_by_side: Annotated[
        int, typer.Option(min=1, max=1_000, help="Trials that each tuner proposes at once.")
    ] = 2,
    space_file: Annotated[
        Path | None, typer.Option("--space", metavar="FILE", help="TOML that lists the values to try.")
    ] = None,
    architecture: Annotated[str, typer.Option(metavar="summaries|edge|paper")] = "summaries",
    settings_file: Annotated[
        Path | None, typer.Option("--settings", metavar="FILE", help="TOML with the settings to start from.")
    ] = None,
    cap: Annotated[float | None, typer.Option(help="As for `train rul`. Default: from the data.")] = None,
    window: Annotated[
        float | None, typer.Option(help="The one to start from. Default: from the data.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Of each training. Default: the architecture's.")] = None,
    cluster: common.Cluster = None,
    processes: common.Processes = None,
    joining: Joining,
    reading: Reading,
    keep: Keep = None,
    seed: common.Seed = 0,
    as_json: common.AsJson = False,
) -> None:
    """Search for the settings of `train rul` by cross-validation. Run it again to resume."""
    from wearwatch.parallel import Workers

    _check_out(out, [*files, space_file, settings_file])
    fleet = read_fleet(files, reading.layout, joining.rules, keep=keep or ())
    if len(fleet.components) > 1:
        raise InputError(
            f"Settings are tuned for one model. Pass --component with one of {listed(fleet.components)}."
        )
    tell_findings(fleet, with_counts=bool(joining.events))
    histories = fleet.histories()
    with common.needs_extra():
        from wearwatch_trainer.rul import choose_settings, complete_settings
        from wearwatch_trainer.tuning.rul_study import Budget, tune, write_settings
        from wearwatch_trainer.tuning.rul_trials import Trials, default_space, read_space
        from wearwatch_trainer.tuning.search import TUNERS, check_tuners

    budget = Budget(list(dict.fromkeys(tuners or TUNERS)), trials, side_by_side, repeats, seed)
    check_tuners(budget.tuners)
    base = choose_settings(
        architecture, settings_file, cap=cap, window=window, steps=steps, keep=keep or None
    )
    stated_space = read_space(space_file, base) if space_file else None
    journal = out.with_suffix(".trials.jsonl")
    with Workers(cluster, processes) as workers:
        base = complete_settings(histories, base)
        record = Trials(histories, journal, workers)
        study = tune(record, base, stated_space or default_space(base, histories), budget)
    write_settings(out, study)
    if as_json:
        common.print_json(
            {"out": out, "journal": journal, "unit": histories.time_unit, "trained": record.trained}
            | vars(study)
        )
    else:
        _print_study(study, histories.time_unit)
        common.say(
            f"Wrote its settings to {out}. Train with: wearwatch train rul FILE --settings {out} --out DIR"
        )


def _check_out(out: Path, inputs: list[Path | None]) -> None:
    if out.suffix.lower() != ".toml" or out.is_dir():
        raise InputError(f"--out {out} is for a file of settings. Give a name that ends in .toml.")
    if any(path and path.resolve() == out.resolve() for path in inputs):
        raise InputError(f"--out {out} is also an input, and would be overwritten. Choose another name.")


def _print_study(study: "Study", unit: str) -> None:
    finalists = study.finalists
    rows: list[list[object]] = [
        ["trials", *(len(own.errors) for own in finalists.values())],
        ["best RMSE in the search", *(own.search_rmse for own in finalists.values())],
        ["RMSE on new seeds", *(own.repeat_rmse for own in finalists.values())],
    ]
    rows += [
        [name, *(own.settings[name] for own in finalists.values())]
        for name in finalists[study.winner].settings
    ]
    common.print_table(f"Cross-validated by asset; RMSE in the unit '{unit}'", ("", *finalists), rows)
    verdicts = {name: own.within_noise for name, own in finalists.items() if name != study.winner}
    if None in verdicts.values():
        caveat = "That may be luck: it takes --repeats 2 or more to tell."
    elif close := [name for name, is_close in verdicts.items() if is_close]:
        caveat = f"Its lead over {' and '.join(close)} is within noise."
    else:
        caveat = "Its lead is beyond noise."
    common.say(f"The winner is {study.winner}. {caveat}")
