"""Cross-validated on the C-MAPSS training engines: the abort rules on random missions, and the surge rule."""

from dataclasses import replace

import numpy as np

from benchmarks.rul_models import CAP, Fold, cmapss_folds, parser
from wearwatch.cli.common import print_table
from wearwatch.cli.missions_tables import print_rules
from wearwatch.decisions.abort import AbortPolicy
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.missions import Trial, compare_rules
from wearwatch.evaluation.predictions import drive, life_tracks
from wearwatch.ingest.histories import Histories
from wearwatch.messages import AlertKind, AlertState

TRIAL = Trial(horizon=CAP, turn_back=5, missions_per_asset=100)
JUMPS = ((110, 50), (80, 20), (60, 25))  # The life left before, and after.
PROMPT = 10  # Samples.


def main() -> None:
    options = parser(__doc__, ("FD001", "FD004")).parse_args()
    for name in options.sets:
        folds = list(cmapss_folds(name, options.cache))
        tracks = [track for fold in folds for track in life_tracks(Group([fold.model]), fold.held_out)]
        result = compare_rules(tracks, AbortPolicy(), TRIAL)
        assert result is not None
        print(f"{name}, {result.assets} engines")
        print_rules(result, "cycle")
        alarmed = sum(len(surge_ages(fold, fold.held_out)) for fold in folds)
        print_table(
            f"Surges on ordinary wear: {alarmed} of {len(tracks)} engines",
            ("life jumps", "engines", f"alerted within {PROMPT} samples", "median samples"),
            [detection(folds, *jump) for jump in JUMPS],
        )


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
