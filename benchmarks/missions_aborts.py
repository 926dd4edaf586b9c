"""The abort rules on random missions, and the surge rule. No asset is judged by a model that was trained on it.

test      the shipped models on NASA's test engines, whose samples stop before they fail
folds     the C-MAPSS training engines, cross-validated, with samples to the end
measured  the sets and folds of `measured_lives`
surges    the surge rule on the folds of FD001 and FD004
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import measured_lives
from benchmarks.rul_models import CAP, SETS, Fold, cached_model, cmapss, cmapss_folds, parser, true_lives
from wearwatch.cli.common import print_table
from wearwatch.cli.missions_tables import print_rules
from wearwatch.decisions.abort import AbortPolicy
from wearwatch.decisions.maintenance import planning_horizon
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.flights import CutShort
from wearwatch.evaluation.missions import MissionBacktest, Trial, compare_rules
from wearwatch.evaluation.predictions import LifeTrack, drive, life_tracks
from wearwatch.ingest.histories import Histories
from wearwatch.kinds import load_model
from wearwatch.messages import AlertKind, AlertState
from wearwatch_trainer import rul
from wearwatch_trainer.abort_curves import abort_curves
from wearwatch_trainer.figures import save_figure

PARTS = ("test", "folds", "measured", "surges")
TRIAL = Trial(horizon=CAP, turn_back=5, missions_per_asset=200)
FAILURE_COSTS = (10, 100)
JUMPS = ((110, 50), (80, 20), (60, 25))  # The life left before, and after.
PROMPT = 10  # Samples.

Fleet = tuple[str, list[LifeTrack], Trial]


def main() -> None:
    arguments = parser(__doc__, SETS)
    arguments.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    arguments.add_argument("--measured", nargs="+", choices=measured_lives.SETS, default=measured_lives.SETS)
    arguments.add_argument("--plot", type=Path, help="The curves of the parts `folds` and `measured`.")
    options = arguments.parse_args()
    logging.disable(logging.WARNING)
    rows, curves = [], {}
    for title, tracks, trial in fleets(options):
        for failure_cost in FAILURE_COSTS:
            result = compare_rules(tracks, AbortPolicy(), replace(trial, failure_cost=failure_cost))
            assert result is not None
            rows.append((title, failure_cost, *cost_cells(result)))
        print(f"{title}, {result.assets} assets")
        print_rules(result, "unit")
        if not isinstance(tracks[0], CutShort):
            curves[title] = result
    header = (
        "expected cost",
        "best static",
        "difference (90%)",
        "static, tuned",
        "risk 1%",
        "risk, tuned",
        "never",
        "always",
    )
    print_table("Cost of a mission, in needless aborts", ("set", "a failure costs", *header), rows)
    if options.plot:
        save_figure(abort_curves(curves), options.plot)
    for name in sorted({"FD001", "FD004"} & set(options.sets)) if "surges" in options.parts else ():
        folds = list(cmapss_folds(name, options.cache))
        alarmed = sum(len(surge_ages(fold, fold.held_out)) for fold in folds)
        print_table(
            f"{name}: surges on ordinary wear in {alarmed} of {len(cmapss(name).assets)} engines",
            ("life jumps", "engines", f"alerted within {PROMPT} samples", "median samples"),
            [detection(folds, *jump) for jump in JUMPS],
        )


def fleets(options) -> Iterator[Fleet]:
    for name in options.sets if "test" in options.parts else ():
        seen = life_tracks(Group([load_model(f"cmapss-{name.lower()}")]), cmapss(name, "test"))
        tracks: list[LifeTrack] = list(map(CutShort.of, seen, true_lives(name)))
        yield f"{name} test", tracks, TRIAL
        yield f"{name} test, no way back", tracks, replace(TRIAL, turn_back=math.inf)
    for name in options.sets if "folds" in options.parts else ():
        yield f"{name} (simulated)", tracks_of(list(cmapss_folds(name, options.cache))), TRIAL
    for name in options.measured if "measured" in options.parts else ():
        yield measured(name, options.cache)


def tracks_of(folds: list[Fold]) -> list[LifeTrack]:
    return [track for fold in folds for track in life_tracks(Group([fold.model]), fold.held_out)]


def measured(name: str, cache: Path | None) -> Fleet:
    """Turning back takes the lead time of `measured_lives`."""
    histories, folds = measured_lives.in_file_order(name), []
    places = np.arange(len(histories.assets)) % measured_lives.FOLDS
    for fold in range(measured_lives.FOLDS):
        known, unseen = (histories.subset(np.flatnonzero(own)) for own in (places != fold, places == fold))
        folds.append(Fold(cached_model(f"{name}-fold{fold}", known, rul.Settings(), 0, cache), unseen))
    tracks, life = tracks_of(folds), min(fold.model.logic.typical_life for fold in folds)
    horizon = planning_horizon(min(own.life.cap for own in tracks), life)
    return name, tracks, Trial(horizon, measured_lives.lead_time_of(histories), 100)


def cost_cells(result: MissionBacktest) -> list[str]:
    rules = {(own.rule, own.tuned): own for own in result.rules}
    by_cost, (static, never) = rules["expected_cost", False], result.baselines
    others = (rules["static_threshold", True], rules["risk", False], rules["risk", True], never)
    return [
        f"{by_cost.cost:.3f}",
        f"{static.cost:.3f}",
        "{:+.3f} to {:+.3f}".format(*by_cost.over_static),
        *(f"{own.cost:.3f}" for own in others),
        f"{1 - result.doomed / result.missions:.3f}",
    ]


def surge_ages(fold: Fold, histories: Histories) -> dict[str, list[float]]:
    ages: dict[str, list[float]] = {}
    for outputs in drive(Engine([Group([fold.model])]), histories):
        for alert in outputs.alerts:
            if alert.kind is AlertKind.DEGRADATION_SURGE and alert.state is AlertState.ACTIVE:
                ages.setdefault(alert.asset, []).append(alert.age or 0.0)
    return ages


def detection(folds: list[Fold], before: int, after: int) -> tuple[object, ...]:
    """A simulated jump: each engine's readings skip ahead, while its age counts on."""
    delays = []
    for fold in folds:
        jumped = []
        for own in fold.held_out.assets:
            readings = np.concatenate([own.readings[:-before], own.readings[-after:]])
            jumped.append(replace(own, ages=own.ages[: len(readings)], readings=readings))
        ages = surge_ages(fold, replace(fold.held_out, assets=tuple(jumped)))
        for own in jumped:
            last_sound = own.ages[-after - 1]
            delays.append(
                min((age - last_sound for age in ages.get(own.asset, ()) if age > last_sound), default=np.inf)
            )
    return (
        f"{before} to {after}",
        len(delays),
        sum(1 for delay in delays if delay <= PROMPT),
        float(np.median(delays)),
    )


if __name__ == "__main__":
    main()
