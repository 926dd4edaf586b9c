"""Measured data, with the default settings: the Esslingen dust filters, in 4 folds by run."""

import numpy as np

from benchmarks.data import data_folder
from benchmarks.rul_models import folds_of, parser
from wearwatch.cli.common import log_to_stderr, print_metrics
from wearwatch.engine import Group
from wearwatch.evaluation.accuracy import point_metrics, true_life
from wearwatch.evaluation.predictions import life_tracks
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer.rul import Settings


def main() -> None:
    options = parser(__doc__).parse_args()
    log_to_stderr()
    path = data_folder() / "sensors" / "esslingen_filter.csv"
    filters = read_histories([path], Layout(age_column="Zeit", time_unit="s"))
    folds = list(folds_of("esslingen", filters, Settings(), 4, options.cache))
    tracks = [track for fold in folds for track in life_tracks(Group([fold.model]), fold.held_out)]
    life = LifeDistribution.pooled([track.life for track in tracks])
    truth = np.concatenate([true_life(track, 0.0) for track in tracks])
    figures = point_metrics(LifeDistribution(life.mean, life.quantiles, np.inf), truth)
    print_metrics(
        "All rows of held-out runs, against the uncapped truth, in seconds",
        {name: figures[name] for name in ("rmse", "coverage_90", "interval_width")}
        | {
            "below_1_percent_quantile": float(np.mean(truth < life.quantile(0.01))),
            "rows": len(truth),
            "caps_found": ", ".join(f"{fold.model.bundle.manifest.metrics['cap']:g}" for fold in folds),
            "inputs": ", ".join(own.name for own in folds[0].model.bundle.manifest.inputs),
        },
    )


if __name__ == "__main__":
    main()
