from pathlib import Path
from statistics import NormalDist

import numpy as np
import onnx
import pytest
import torch
from onnx import TensorProto, helper, numpy_helper

from tests.support.fleet_files import write_histories
from wearwatch.engine import Engine, Group
from wearwatch.evaluation.predictions import life_tracks
from wearwatch.ingest.histories import Histories, History
from wearwatch.ingest.inputs import Sample
from wearwatch.ingest.settings import read_toml
from wearwatch.kinds import load_model
from wearwatch.sensors.own_onnx.description import Description

INPUTS = """
[[input]]
name = "Heat"
offset = 300
scale = 10
usual_range = [280, 340]
frozen_after = 8
[[input]]
name = "noise"
usual_range = [0, 5]
"""
WEIGHTS = np.array([[1.0, 2.0], [3.0, 5.0], [7.0, 11.0]])  # [time, input]: no two alike, so any mix-up shows.
SAMPLES = [Sample("a", age, {"heat": 300.0 + 3 * age, "noise": 0.1 * age**2}) for age in range(1, 6)]
EXPECTED = float((WEIGHTS * [[0.3 * age, 0.1 * age**2] for age in (3, 4, 5)]).sum())


def description(more="", uncertainty="rmse = 2", inputs=INPUTS, window=3):
    head = f'time_unit = "cycle"\ntypical_life = 200\ncap = 125\nwindow = {window}\nsample_interval = 1\n'
    return f"{head}{more}\n[uncertainty]\n{uncertainty}\n{inputs}"


def graph_of(nodes, shape, outputs, kind=TensorProto.FLOAT, **weights):
    dtype = helper.tensor_dtype_to_np_dtype(kind)
    graph = helper.make_graph(
        [helper.make_node(operator, inputs, [name], **more) for operator, inputs, name, more in nodes],
        "own",
        [helper.make_tensor_value_info("x", kind, shape)],
        [helper.make_tensor_value_info(name, kind, own) for name, own in outputs.items()],
        [numpy_helper.from_array(np.asarray(value, dtype), name) for name, value in weights.items()],
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 12)], ir_version=8)


def weighted_sum(shape=("n", 3, 2), axes="bti", weights=WEIGHTS, kind=TensorProto.FLOAT):
    """In `axes`, b is the batch; the weights have the other axes in alphabetical order, reversed."""
    own = "".join(sorted(axes.replace("b", ""), reverse=True))
    batch = "b" * ("b" in axes)
    nodes = [("Einsum", ["x", "w"], "life", {"equation": f"{axes},{own}->{batch}"})]
    return graph_of(nodes, shape, {"life": [shape[axes.index("b")]] if batch else []}, kind, w=weights)


def spread_out(offsets):
    nodes = [("Einsum", ["x", "w"], "sum", {"equation": "bti,tiq->bq"}), ("Add", ["sum", "c"], "life", {})]
    return graph_of(nodes, ["n", 3, 2], {"life": ["n", len(offsets)]}, w=WEIGHTS[:, :, None], c=offsets)


@pytest.fixture
def export(cli, tmp_path):
    def run(model, text):
        if model is not None:
            onnx.save(model, tmp_path / "own.onnx")
        (tmp_path / "own.toml").write_text(text)
        return cli("export", tmp_path / "own.onnx", "--out", tmp_path / "model")

    return run


@pytest.fixture
def serve(export, tmp_path):
    def run(model, text, samples=SAMPLES):
        result = export(model, text)
        assert result.code == 0, result.err
        engine = Engine([Group([load_model(tmp_path / "model")])])
        engine.process(samples)
        return engine

    return run


@pytest.mark.parametrize(
    ("model", "layout"),
    [
        (weighted_sum(), []),
        (weighted_sum((1, 3, 2)), []),
        (weighted_sum((4, 3, 2)), []),
        (weighted_sum(("n", "t", 2), kind=TensorProto.DOUBLE), []),
        (weighted_sum(("n", 2, 3), "bit"), ["batch", "input", "time"]),
        (weighted_sum((3, "n", 2), "tbi"), ["time", "batch", "input"]),
        (weighted_sum((3, 1, 2), "tbi"), ["time", "batch", "input"]),
        (weighted_sum((3, 2), "ti"), ["time", "input"]),
        (weighted_sum(("n", 6), "bf", WEIGHTS.ravel()), ["batch", "time*input"]),
        (weighted_sum(("n", 6), "bf", WEIGHTS.T.ravel()), ["batch", "input*time"]),
        (weighted_sum(("n", 1, 3, 2), "bzti", WEIGHTS[None]), ["batch", "1", "time", "input"]),
    ],
)
def test_every_layout_and_batch_size_gives_the_graphs_own_answer(serve, cli, tmp_path, model, layout):
    others = [
        Sample(name, own.age, {"heat": 330.0 - own.age, "noise": 1.0}) for own in SAMPLES for name in "bc"
    ]
    health = serve(model, description(f"layout = {layout}"), SAMPLES + others).health("a")
    assert (health.status, health.rul.mean) == ("ok", pytest.approx(EXPECTED, rel=1e-4))
    assert health.rul.p95 - health.rul.p05 == pytest.approx(2 * 2 * NormalDist().inv_cdf(0.95), rel=1e-3)
    assert cli("validate", tmp_path / "model").code == 0


def test_a_torch_lstm_with_its_weights_beside_it_is_served(serve, tmp_path):
    class Network(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.lstm, self.head = torch.nn.LSTM(2, 8, batch_first=True), torch.nn.Linear(8, 1)

        def forward(self, window):
            return self.head(self.lstm(window)[0][:, -1]).sigmoid()

    network, path = Network().eval(), tmp_path / "own.onnx"
    window = torch.tensor([[[0.3 * age, 0.1 * age**2] for age in (3, 4, 5)]])
    with pytest.warns(Warning):
        torch.onnx.export(network, (window,), path, dynamo=False)
    onnx.save(onnx.load(path), path, save_as_external_data=True, location="own.data", size_threshold=0)
    life = serve(None, description("output_scale = 125")).health("a").rul
    assert life.mean == pytest.approx(125 * network(window).item(), rel=1e-3)


def test_the_age_may_be_an_input_of_a_model_of_single_samples(serve):
    inputs = '[[input]]\nname = "cycle"\n[[input]]\nname = "noise"\n'
    text = description("output_offset = 120", inputs=inputs, window=1).replace("sample_interval = 1\n", "")
    samples = [Sample("a", age, {"noise": 2.0}) for age in (1, 2, 90)]
    health = serve(weighted_sum(("n", 2), "bi", [-1, 5]), text, samples).health("a")
    assert (health.status, health.rul.mean) == ("ok", 40)


def test_quantile_outputs_are_kept_and_their_tails_continued(serve):
    engine = serve(spread_out([-10, 0, 4]), description(uncertainty="quantiles = [0.05, 0.5, 0.95]"))
    life = engine.health("a").rul
    assert [life.p05, life.p50, life.p95] == pytest.approx(EXPECTED + np.array([-10, 0, 4]), rel=1e-4)
    lowest = engine.state("a").estimate.life_at(5).quantile(0.01)[0]
    assert lowest == pytest.approx(EXPECTED - 10 * 2.3263 / 1.6449, rel=1e-3)


def test_outputs_are_chosen_by_name(serve, export):
    nodes = [("Einsum", ["x", "w"], "low", {"equation": "bti,ti->b"}), ("Add", ["low", "c"], "high", {})]
    model = graph_of(nodes, ["n", 3, 2], {"high": ["n"], "low": ["n"]}, w=WEIGHTS, c=8)
    assert "Name the one that is remaining life" in export(model, description()).err
    assert serve(model, description('output = "low"')).health("a").rul.mean == pytest.approx(
        EXPECTED, rel=1e-4
    )
    both = description('output = ["low", "high"]', "quantiles = [0.1, 0.9]")
    assert serve(model, both).health("a").rul.p50 == pytest.approx(EXPECTED + 4, rel=1e-4)


def test_a_graph_whose_rows_affect_each_other_takes_them_one_by_one(serve):
    nodes = [
        ("Einsum", ["x", "w"], "sum", {"equation": "bti,ti->b"}),
        ("ReduceMax", ["sum"], "most", {}),
        ("Mean", ["sum", "most"], "life", {}),
    ]
    outlier = [Sample("b", own.age, {"heat": 339.0 - own.age, "noise": 4.0}) for own in SAMPLES]
    engine = serve(graph_of(nodes, ["n", 3, 2], {"life": ["n"]}, w=WEIGHTS), description(), SAMPLES + outlier)
    assert engine.health("a").rul.mean == pytest.approx(EXPECTED, rel=1e-4)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (lambda age: {"heat": 30.0 + age, "noise": 1.0}, "Heat are outside"),
        (lambda age: {"heat": 1e300, "noise": 1.0}, "Heat are outside"),
        (lambda age: {"heat": 310.0, "noise": 1.0}, "Heat are frozen"),
        (lambda age: {"heat": 310.0 + age}, "noise are missing"),
    ],
)
def test_bad_readings_never_give_a_confident_answer(serve, values, words):
    health = serve(weighted_sum(), description(), [Sample("a", age, values(age)) for age in range(9)]).health(
        "a"
    )
    assert health.status == "out_of_range" and words in health.advice.reason


def test_a_filling_window_is_warming_up_with_a_wider_interval(serve):
    health = serve(weighted_sum(), description(), SAMPLES[-2:]).health("a")
    assert health.status == "warming_up" and health.rul.p95 - health.rul.p05 > 13


def test_an_answer_far_past_any_life_is_no_clean_bill_of_health(serve):
    health = serve(weighted_sum(), description("output_scale = 3600")).health("a")
    assert health.status == "out_of_range" and "scaling" in health.advice.reason


def test_a_forgotten_output_scale_is_pointed_out(export, cli, tmp_path):
    assert "Check output_scale" in export(weighted_sum(weights=WEIGHTS / 125), description()).err
    assert cli("validate", tmp_path / "model").code == 1


def gauged_fleet(count, seed):
    """The gauge reads 5 too high, with an error of each asset's own that shrinks towards failure."""
    random, assets = np.random.default_rng(seed), []
    for number in range(count):
        left = np.arange(random.integers(100, 200))[::-1].astype(float)
        gauge = 5 + left * (1 + 0.15 * random.normal()) + random.normal(0, 3, len(left))
        assets.append(History(str(number), np.arange(1.0, len(left) + 1), gauge[:, None]))
    return Histories(("gauge",), tuple(assets))


def test_calibration_data_give_an_interval_that_holds_on_other_assets(export, cli, tmp_path):
    write_histories(tmp_path / "held_out.csv", gauged_fleet(60, seed=0))
    text = description(uncertainty='calibration_data = "held_out.csv"', inputs='[[input]]\nname = "gauge"')
    assert export(weighted_sum(("n", 3, 1), weights=np.full((3, 1), 1 / 3)), text).code == 0
    assert cli("export", tmp_path / "model", "--out", tmp_path / "again").code == 0
    model = load_model(tmp_path / "again")
    assert 0.85 < model.bundle.manifest.metrics["calibration"]["coverage_90"] < 0.96
    tracks = life_tracks(Group([model]), gauged_fleet(60, seed=1))
    truth = np.minimum(np.concatenate([own.history.ages[-1] - own.history.ages for own in tracks]), 125)
    low, median, high = (
        np.concatenate([own.life.quantile(level) for own in tracks]) for level in (0.05, 0.5, 0.95)
    )
    near = truth < 30
    assert 0.85 < np.mean(((low <= truth) & (truth <= high))[truth < 110]) < 0.96
    assert abs(np.mean((median - truth)[near])) < 1.5
    assert np.mean((high - low)[near]) < 0.5 * np.mean((high - low)[(truth > 70) & (truth < 100)])
    engine = Engine([Group([model])])
    engine.process([Sample("a", 1, {"gauge": 5_000.0})])
    assert engine.health("a").status == "out_of_range"


def test_too_few_calibration_runs_are_refused(export, tmp_path):
    write_histories(tmp_path / "few.csv", gauged_fleet(3, seed=0))
    text = description(uncertainty='calibration_data = ["few.csv"]', inputs='[[input]]\nname = "gauge"')
    assert "holds 3 runs to failure" in export(weighted_sum(("n", 3, 1), weights=np.ones((3, 1))), text).err


NOISY = graph_of(
    [("RandomUniformLike", ["x"], "r", {}), ("Einsum", ["r", "w"], "life", {"equation": "bti,ti->b"})],
    ["n", 3, 2],
    {"life": ["n"]},
    w=WEIGHTS,
)


@pytest.mark.parametrize(
    ("model", "text", "words"),
    [
        (weighted_sum(), description(uncertainty=""), "invents no interval"),
        (weighted_sum(), description(uncertainty="rmse = 2\nquantiles = [0.1, 0.9]"), "give one of"),
        (weighted_sum(), description(uncertainty="quantiles = [0.1, 0.9]"), "expects [1, 2]"),
        (weighted_sum(), description(uncertainty="quantiles = [0.5]"), "a level below 0.5 and one above"),
        (spread_out([-1, 0, 1]), description(), "has the shape [1, 3]"),
        (weighted_sum(), description(window=30), "has the shape [any, 3, 2], but a window of 30"),
        (weighted_sum(("n", 2, 3), "bit"), description(), 'set layout = ["batch", "input", "time"]'),
        (weighted_sum(("n", "t", "i")), description(window=4), "cannot run on a window of 4"),
        (weighted_sum(), description('layout = ["batch", "tme", "input"]'), "Did you mean 'time'"),
        (weighted_sum(), description('layout = ["batch", "input"]'), "must name 'time' once"),
        (weighted_sum(), description('output = "live"'), "Did you mean 'life'"),
        (weighted_sum(), description().replace("sample_interval = 1", ""), "needs sample_interval"),
        (weighted_sum(), description().replace("noise", "heat"), "listed twice"),
        (weighted_sum(kind=TensorProto.INT64), description(), "does not take floats"),
        (weighted_sum(weights=WEIGHTS * np.inf), description(), "no finite answer"),
        (NOISY, description(), "answers differently each time"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_mismatch_is_refused_with_its_fix(export, tmp_path, model, text, words):
    result = export(model, text)
    assert result.code == 2 and words in result.err
    assert not (tmp_path / "model").exists()


def test_missing_and_damaged_files_are_named(export, cli, tmp_path):
    source = tmp_path / "own.onnx"
    assert "own.onnx cannot be read" in export(None, description()).err
    source.write_bytes(weighted_sum().SerializeToString()[:90])
    assert "not a whole ONNX model" in export(None, description()).err
    onnx.save(weighted_sum(), tmp_path / "other.onnx")
    assert "--describe" in cli("export", tmp_path / "other.onnx", "--out", tmp_path / "model").err


def test_the_example_describes_a_cmapss_model(export):
    example = Path(__file__).parents[3] / "examples" / "own-onnx.toml"
    shape = (read_toml(example, Description).window, 14)
    result = export(
        weighted_sum(("n", *shape), weights=np.full(shape, 0.3)), example.read_text(encoding="utf-8")
    )
    assert (result.code, result.err) == (0, "")


def test_the_daemon_serves_it(export, plant, tmp_path):
    export(weighted_sum((1, 3, 2)), description())
    plant.start_daemon("--model", tmp_path / "model")
    plant.send([Sample("a", age, {"heat": 320.0 - 2 * age, "noise": 0.1}) for age in range(1, 10)])
    alert = plant.wait_for_alert("a", "maintenance_due")
    assert alert["evidence"]["rul_p50"] == pytest.approx(24.8 - 2.2 * alert["age"])
