import math

import numpy as np
import pytest

from wearwatch_trainer.tuning.dqn import DqnTuner
from wearwatch_trainer.tuning.journal import Journal
from wearwatch_trainer.tuning.rul_study import is_within_noise
from wearwatch_trainer.tuning.search import TUNERS, search
from wearwatch_trainer.tuning.space import Space

SPACE = Space(dict.fromkeys("abcd", range(9)))


def bowl(points):
    return [1 + 0.02 * float(np.sum(np.square(np.subtract(point, (7, 1, 6, 2))))) for point in points]


def test_each_tuner_spends_the_budget_and_a_larger_one_continues_a_smaller():
    short, long = (search(SPACE, bowl, list(TUNERS), trials, 3, seed=1) for trials in (13, 17))
    for name in TUNERS:
        assert len(long[name]) == 17
        assert list(long[name].items())[:13] == list(short[name].items())
    assert search(SPACE, bowl, ["tpe"], 13, 3, seed=1)["tpe"] == short["tpe"]


def test_the_tuners_that_learn_beat_random_search_on_a_bowl():
    runs = [search(SPACE, bowl, list(TUNERS), 40, 2, seed) for seed in range(3)]
    late = {name: np.mean([list(run[name].values())[20:] for run in runs]) for name in TUNERS}
    assert max(late["dqn"], late["tpe"]) < late["random"] - 0.5


def test_the_dqn_learns_which_way_the_error_falls():
    tuner = DqnTuner(Space({"a": range(400), "b": range(400)}), 4, seed=0)
    for _ in range(16):
        starts = tuner.propose()
        tuner.observe([math.exp(0.02 * a) for a, _ in starts])
    tuner._exploration = 0
    assert tuner.propose() == [(a - 1, b) for a, b in starts]


@pytest.mark.parametrize("values", [{"a": [1]}, {"a": [1], "b": [1, 2, 3], "c": [1, 2]}])
def test_a_small_space_is_tried_whole_even_where_trainings_diverge(values):
    space = Space(values)
    tried = search(
        space, lambda points: [1.0 if sum(own) % 2 else math.inf for own in points], list(TUNERS), 50, 4, 0
    )
    assert [len(own) for own in tried.values()] == [space.size] * 3


def test_the_journal_survives_a_cut_line_and_keeps_studies_apart(tmp_path):
    path = tmp_path / "trials.jsonl"
    journal = Journal(path, "one")
    for seed, error in enumerate((1.5, math.inf, 2.5)):
        journal.record({"units": (8, 8)}, seed, error)
    path.write_bytes(path.read_bytes()[:-9])
    Journal(path, "one").record({"units": (8, 8)}, 3, 3.5)
    assert [Journal(path, "one").error_of({"units": (8, 8)}, seed) for seed in range(4)] == [
        1.5,
        math.inf,
        None,
        3.5,
    ]
    assert Journal(path, "other").error_of({"units": (8, 8)}, 0) is None


def test_noise_is_judged_on_paired_differences():
    assert is_within_noise([10.0, 20.0, 30.0], [10.5, 19.4, 30.3])
    assert is_within_noise([10.0, 20.0, 30.0], [10.5, 20.4, 30.5]) is False
    assert is_within_noise([10.0], [20.0]) is None
