from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

from wearwatch_trainer.hsmm import em
from wearwatch_trainer.hsmm.lives import LifeLaw
from wearwatch_trainer.hsmm.smoothing import normal_points

TINY = em.Hsmm(
    levels=np.array([0.0, 1.0, 2.5]),
    spreads=np.array([0.4, 0.3, 0.1]),
    deviations=np.array([0.5, 0.7, 0.6]),
    durations=np.array([[0, 0.1, 0.4, 0.3, 0.2], [0, 0.5, 0.0, 0.3, 0.2], [0, 0.3, 0.3, 0.2, 0.2]]),
    offsets=np.array([-1.0, 0.5]),
    offset_weights=np.array([0.3, 0.7]),
)
AS_IN_THE_PAPER = replace(TINY, offsets=np.zeros(1), offset_weights=np.ones(1))


def enumerated(model, track):
    """The likelihood, the occupancy and the durations, by trying every offset and every set of stays."""
    length, seen = len(track.observations), ~np.isnan(track.observations)
    occupancy, durations = np.zeros((len(model.offsets), 3, length)), np.zeros_like(model.durations)
    for offset, stays in product(range(len(model.offsets)), product(range(1, 5), repeat=3)):
        if sum(stays) == length or (sum(stays) > length and not track.failed):
            path = np.repeat(range(3), stays)[:length]
            densities = stats.norm.pdf(track.observations, model.means[offset, path], model.deviations[path])
            chance = (
                model.offset_weights[offset]
                * model.durations[range(3), stays].prod()
                * densities[seen].prod()
            )
            occupancy[offset, path, range(length)] += chance
            durations[range(3), stays] += chance
    total = durations[0].sum()
    return total, occupancy / total, durations / total


@pytest.mark.parametrize("model", [AS_IN_THE_PAPER, TINY])
@pytest.mark.parametrize(
    "track",
    [
        em.Track(np.array([0.1, -0.4, 0.9, 1.4, 0.8, 2.2, 2.9])),
        em.Track(np.array([np.nan, np.nan, 0.9, np.nan, 2.0, 2.2])),
        em.Track(np.array([0.1, -0.4, 0.9, 1.4, 1.9]), failed=False),
        em.Track(np.array([0.3, 0.2]), failed=False),
    ],
)
def test_the_likelihood_and_the_posterior_equal_enumeration(model, track):
    likelihood, occupancy, durations = enumerated(model, track)
    found = em.posterior(model, track)
    assert found.log_likelihood == pytest.approx(np.log(likelihood), abs=1e-10)
    assert found.occupancy == pytest.approx(occupancy, abs=1e-10)
    assert found.durations == pytest.approx(durations, abs=1e-10)


def staircases(random, count, offset):
    tracks = []
    for _ in range(count):
        steps = np.repeat([0.0, 1.0, 2.0], random.integers((8, 4, 2), (13, 9, 5)))
        tracks.append(em.Track(steps + offset * random.normal() + random.normal(0, 0.2, len(steps))))
    return tracks


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("offsets", [1, 5])
def test_em_never_lowers_the_likelihood(seed, offsets, monkeypatch):
    monkeypatch.setattr(em, "_TOLERANCE", -np.inf)
    tracks = staircases(np.random.default_rng(seed), 4, offset=0.5)
    tracks[0].observations[2:5] = np.nan
    tracks[1] = em.Track(tracks[1].observations[:11], failed=False)
    course = em.fit(tracks, em.first_guess(tracks, 4, *normal_points(offsets)), 12).log_likelihoods
    assert len(course) == 13
    assert np.diff(course).min() > -1e-9
    assert course[-1] > course[0] + 5


def test_em_finds_the_levels_offsets_and_stays_that_made_the_data():
    tracks = staircases(np.random.default_rng(0), 30, offset=0.3)
    model = em.fit(tracks, em.first_guess(tracks, 3, *normal_points(9))).model
    assert model.levels == pytest.approx([0, 1, 2], abs=0.15)
    assert model.spreads == pytest.approx([0.3] * 3, abs=0.1)
    assert model.deviations == pytest.approx([0.2] * 3, abs=0.04)
    assert model.durations @ np.arange(model.durations.shape[1]) == pytest.approx([10, 6, 3], abs=0.6)


def test_a_long_run_does_not_underflow():
    tracks = [em.Track(np.repeat([0.0, 50.0, 100.0], 80))]
    assert np.isfinite(
        em.posterior(replace(TINY, durations=np.full((3, 241), 1 / 241)), *tracks).log_likelihood
    )


def test_assets_that_still_run_count_towards_the_law_of_life():
    lives = np.random.default_rng(0).lognormal(np.log(200), 0.3, 2000)
    law = LifeLaw.fitted(np.minimum(lives, 210), lives <= 210)
    assert (law.median, law.spread) == pytest.approx((200, 0.3), rel=0.05)


def test_lives_that_agree_by_chance_are_not_taken_for_certainty():
    assert LifeLaw.fitted(np.array([200.0, 200.0, 201.0]), np.ones(3, bool)).spread > 0.15
