from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

from wearwatch.sensors.hsmm.chain import Chain, Filter
from wearwatch.sensors.hsmm.window import Scatter, Window

HAZARDS = [[[0.2, 0.5, 0.7], [0.6, 0.8]], [[0.1, 0.1, 0.4, 0.7], [0.3, 0.4, 0.75]]]  # By pace and state.
CHAIN = Chain(
    levels=np.array([0.0, 1.0]),
    spreads=np.zeros(2),
    deviations=np.array([0.5, 0.7]),
    fatal=np.array([0.1, 1.0]),
    pace_weights=np.array([0.4, 0.6]),
    cells=np.array([[3, 2], [4, 3]]),
    hazards=np.concatenate([own for pace in HAZARDS for own in pace]),
    outliers=np.array(0.0),
    surprise=np.array(0.0),
)
ONE = np.ones(1, dtype=np.int64)


def filtered(chain, observations):
    chain_filter = Filter(chain)
    belief = np.zeros((1, *chain_filter.shape))
    belief[0, ::2, (np.cumsum(chain.cells) - chain.cells.ravel())[:: chain.cells.shape[1]]] = (
        chain.pace_weights[:, None]
    )
    for tick, observation in enumerate(observations):
        belief = chain_filter.move_on(belief, ONE * (tick > 0))
        belief = chain_filter.observe(belief, np.nan_to_num([observation]), ONE * ~np.isnan(observation))
    return chain_filter, belief


def chance_of_stay(hazards, stay):
    each = [hazards[min(tick, len(hazards) - 1)] for tick in range(stay)]
    return np.prod(1 - np.array(each[:-1])) * each[-1] if stay else 1.0


@pytest.mark.parametrize(
    "observations", [[0.2], [0.1, np.nan, 0.9, 0.4], [0.0, 0.1, -0.2, 0.3, 0.1, 0.2, 1.1, 0.8]]
)
def test_the_filter_gives_the_time_of_failure_that_enumeration_gives(observations):
    now, by_life = len(observations), np.zeros(60)
    for pace, first, second in product(range(2), range(1, 28), range(28)):
        if first + second >= now:
            path = np.repeat([0, 1], [first, second])[:now]
            errors = (observations - CHAIN.levels[path]) / CHAIN.deviations[path]
            chance = CHAIN.pace_weights[pace] * (0.9 if second else 0.1)
            chance *= chance_of_stay(HAZARDS[pace][0], first) * chance_of_stay(HAZARDS[pace][1], second)
            by_life[first + second] += chance * np.nanprod(np.exp(-(errors**2) / 2) / CHAIN.deviations[path])
    chain_filter, belief = filtered(CHAIN, observations)
    expected = np.cumsum(by_life)[now - 1 + chain_filter.grid.astype(int)] / by_life.sum()
    assert chain_filter.failed_by(belief)[0] == pytest.approx(expected, abs=1e-9)


def test_along_one_path_the_offset_is_that_of_bayesian_regression():
    one_path = {
        "pace_weights": np.ones(1),
        "cells": np.array([[2, 2]]),
        "hazards": np.array([0.0, 1.0, 0.0, 1.0]),
    }
    chain = replace(CHAIN, spreads=np.array([0.8, 0.3]), **one_path)
    observations, path = np.array([0.9, 0.6, 1.4]), [0, 0, 1]
    slopes, noise = chain.spreads[path], chain.deviations[path] ** 2
    variance = 1 / (1 + (slopes**2 / noise).sum())
    mean = variance * (slopes * (observations - chain.levels[path]) / noise).sum()
    assert filtered(chain, observations)[1][0].sum(axis=1) == pytest.approx([1, mean, variance + mean**2])


def test_a_gap_of_any_length_costs_no_more_than_one_life():
    chain_filter, belief = filtered(CHAIN, [0.0])
    assert chain_filter.move_on(belief, ONE * 10**15)[0, 0].sum() == pytest.approx(1)


def test_the_window_holds_each_ticks_mean_and_draws_a_line_across_skipped_ticks():
    window = Window(4, Scatter(np.eye(1)))
    state = window.new_state()[None]
    seen = [
        window.advance(state, ONE * tick, np.array([[value]])).ravel().tolist()
        for tick, value in [(5, 1.0), (5, 3.0), (6, 4.0), (7, np.nan), (8, 8.0)]
    ]
    assert seen == [[1, 1, 1, 1], [1, 1, 1, 2], [1, 1, 2, 4], [1, 1, 2, 4], [2, 4, 6, 8]]


def test_a_missing_reading_is_what_the_others_imply():
    covariance = np.array([[1.0, 0.8, 0.3], [0.8, 1.0, 0.2], [0.3, 0.2, 1.0]])
    completed = Scatter(covariance).complete(np.array([[np.nan, 2.0, -1.0]]))[0]
    density = stats.multivariate_normal(cov=covariance).logpdf
    assert completed[1:].tolist() == [2.0, -1.0]
    assert all(density(completed) > density(completed + np.array([step, 0, 0])) for step in (-1e-3, 1e-3))
