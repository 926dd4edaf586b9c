import pytest

from tests.support.cluster import dask_cluster
from tests.support.fleet_files import write_histories
from wearwatch.demo.simulator import simulate_fleet
from wearwatch_trainer.rul import ARCHITECTURES, choose_settings
from wearwatch_trainer.tuning import rul_trials

FLEET = simulate_fleet({str(number): 50 + 4 * number for number in range(8)})


@pytest.fixture
def tune(cli, tmp_path):
    data = write_histories(tmp_path / "fleet.csv", FLEET)
    (tmp_path / "start.toml").write_text(
        "cap = 40\nwindow = 10\nfolds = 2\nmembers = 2\nsteps = 15\nbatch_size = 32\nhidden_units = [8]\n"
        "learning_rate = 1e-4\n"
    )

    def run(out, *options, space=None):
        if space is not None:
            (tmp_path / "space.toml").write_text(space)
            options += ("--space", tmp_path / "space.toml")
        if "--cluster" not in options and "--processes" not in options:
            options += ("--processes", 1)
        fixed = ("--settings", tmp_path / "start.toml", "--trials", 2, "--repeats", 0)
        return cli("tune", "rul", data, "--out", tmp_path / out, *fixed, *options)

    return run


def outcome(result):
    assert result.code == 0, result.err
    return {key: result.json[key] for key in ("winner", "finalists", "settings")}


def test_a_resumed_search_and_one_on_a_cluster_give_the_unbroken_result(tune, tmp_path, monkeypatch):
    unbroken = tune("unbroken.toml", "--json")
    assert set(outcome(unbroken)["finalists"]) == {"untuned", "dqn", "tpe", "random"}
    real, allowed = rul_trials.held_out_error, iter(range(3))

    def interrupted(*trial):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return real(*trial)

    with monkeypatch.context() as patch:
        patch.setattr(rul_trials, "held_out_error", interrupted)
        assert tune("resumed.toml", "--json").code != 0
    assert not (tmp_path / "resumed.toml").exists()
    resumed = tune("resumed.toml", "--json")
    assert outcome(resumed) == outcome(unbroken)
    assert resumed.json["trained"] == unbroken.json["trained"] - 3
    # Workers that are threads of one process are the harder case: they share torch's generator.
    with dask_cluster(processes=False) as address:
        assert outcome(tune("cluster.toml", "--json", "--cluster", address)) == outcome(unbroken)


def test_it_finds_the_rate_that_learns_and_train_takes_the_file(tune, cli, tmp_path):
    options = ("--tuner", "dqn", "--repeats", 2)
    result = tune("best.toml", *options, space="learning_rate = [0.05, 1e-6]")
    assert "The winner is dqn" in result.out
    assert choose_settings("paper", tmp_path / "best.toml") == choose_settings(
        file=tmp_path / "start.toml", learning_rate=0.05
    )
    trained = cli(
        "train", "rul", tmp_path / "fleet.csv", "--settings", tmp_path / "best.toml", "--out", tmp_path / "m"
    )
    assert trained.code == 0, trained.err


def test_trials_on_other_data_are_not_reused(tune, tmp_path):
    options = ("out.toml", "--tuner", "random", "--trials", 1, "--json")
    assert [tune(*options).json["trained"] for _ in range(2)] == [2, 0]
    write_histories(tmp_path / "fleet.csv", FLEET.subset(range(7)))
    assert tune(*options).json["trained"] == 2


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_the_default_space_holds_the_untuned_settings(architecture):
    base = choose_settings(architecture, cap=40, window=10)
    space = rul_trials.default_space(base, FLEET)
    assert all(getattr(base, name) in values for name, values in space.values.items())
    assert ("lstm_units" in space.values) == (architecture != "summaries")


@pytest.mark.parametrize(
    ("arguments", "space", "words"),
    [
        (("out.toml", "--tuner", "dqm"), None, "Did you mean 'dqn'"),
        (("start.toml",), None, "would be overwritten"),
        (("fleet.csv",), None, "ends in .toml"),
        (("missing/out.toml",), None, "cannot be kept"),
        (("out.toml",), "cap = [30, 40]", "cannot be tuned"),
        (("out.toml",), "dropout = 0.1", "list the values"),
        (("out.toml",), "drop_out = [0.1]", "Did you mean 'dropout'"),
        (("out.toml",), "dropout = [0.1, 2]", "dropout"),
        (("out.toml",), "", "lists no settings"),
    ],
)
def test_bad_usage_is_refused_with_its_fix(tune, arguments, space, words):
    result = tune(*arguments, space=space)
    assert result.code == 2 and words in result.err
