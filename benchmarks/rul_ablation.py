"""What each part of the edge-size network adds, at one short budget of training; and the paper-size network."""

import time

import numpy as np
from msgspec.structs import replace

from benchmarks.rul_models import CAP, cached_model, cmapss, last_estimates, last_rows, parser, true_lives
from wearwatch.cli.common import print_table
from wearwatch.evaluation.accuracy import point_metrics
from wearwatch.ingest.histories import Histories
from wearwatch.kinds import Model
from wearwatch.sensors.contract import Prognoser
from wearwatch_trainer.rul import ARCHITECTURES

EDGE = replace(ARCHITECTURES["edge"], cap=CAP, window=30.0, members=1, steps=1000)
VARIANTS = {
    "edge": EDGE,
    "without Transformer": replace(EDGE, attention_heads=0),
    "without LSTM": replace(EDGE, lstm_units=()),
    "without stochastic layer": replace(EDGE, stochastic_weight=0.0),
    "without summaries": replace(EDGE, summaries=False),
    "summaries alone": replace(EDGE, cnn_filters=(), attention_heads=0, lstm_units=(), stochastic_weight=0.0),
}
PAPER = replace(ARCHITECTURES["paper"], cap=CAP, window=30.0)


def main() -> None:
    arguments = parser(__doc__, ("FD001", "FD004"))
    arguments.add_argument("--paper", action="store_true", help="Train the paper-size network instead.")
    options = arguments.parse_args()
    rows = []
    for name in options.sets:
        engines, truth = cmapss(name, "test"), true_lives(name)
        for variant, settings in ({"paper": PAPER} if options.paper else VARIANTS).items():
            model = cached_model(name, cmapss(name), replace(settings, estimator="network"), 0, options.cache)
            trained = model.bundle.manifest.metrics
            whole = point_metrics(last_estimates(model, engines), truth)
            joined = point_metrics(last_estimates(model, last_rows(engines, 30)), truth)
            held_out = trained["held_out"]["as_recorded"]["rmse"]
            figures = (whole["rmse"], whole["score"], whole["coverage_90"], joined["rmse"])
            rows.append((name, variant, held_out, *figures, trained["cpu_seconds"], *costs(model, engines)))
    header = ("set", "model", "held-out RMSE", "test RMSE", "score", "coverage", "RMSE, last 30")
    print_table("One seed", (*header, "training s", "state floats", "µs a row", "µs alone"), rows)


def costs(model: Model, engines: Histories) -> tuple[int, float, float]:
    """The size of an asset's state, and the CPU time of a sample in a batch of 256 and alone."""
    logic = model.logic
    assert isinstance(logic, Prognoser)
    readings = engines.assets[0].readings[:, [engines.names.index(name) for name in logic.inputs]]
    times = []
    for batch in (256, 1):
        states, start = np.tile(logic.new_state(), (batch, 1)), time.process_time()
        for age, row in enumerate(readings, 1):
            logic.assess(logic.advance(states, np.full(batch, float(age)), np.tile(row, (batch, 1))))
        times.append(1e6 * (time.process_time() - start) / len(readings) / batch)
    return len(logic.new_state()), times[0], times[1]


if __name__ == "__main__":
    main()
