import numpy as np
import pytest

from tests.support.pm import die_caster
from wearwatch.decisions.pm.problem import PowerLaw
from wearwatch_trainer.pm.agent import Agent, Lesson
from wearwatch_trainer.pm.ddqn import Settings, _transitions, costs_of, train_network
from wearwatch_trainer.pm.environment import Fleet
from wearwatch_trainer.pm.horizon import expected_cost, solve_horizon
from wearwatch_trainer.pm.schedules import baseline_schedules, schedule_costs


def test_a_short_training_beats_every_schedule_and_nears_the_optimum():
    problem = die_caster(2.0)
    network = train_network(problem, 20, Settings(rounds=14, batch=256, target_every=15), seed=0)
    cost = expected_cost(
        problem, 20, Agent(costs_of(network), Lesson(1.0, 20, 1)), episodes=1_000, seed=0
    ).mean
    assert cost < 1.02 * solve_horizon(problem, 20)[1]
    assert cost < schedule_costs(problem, 20, list(baseline_schedules(problem, 20).values())).min()


def test_the_seed_fixes_the_network_and_each_option_changes_it():
    def learned(**options):
        settings = Settings(rounds=2, updates_per_round=8, episodes_per_round=16, batch=32, **options)
        return costs_of(train_network(die_caster(), 8, settings, seed=1))(
            np.ones((1, 7), np.float32)
        ).tolist()

    assert learned() == learned()
    assert learned() not in (learned(double=False), learned(shape_spread=0.3), learned(look_ahead=1))


def test_a_return_spans_three_steps_but_stops_at_exploration_and_at_the_end():
    states = np.arange(6.0)[:, None, None] + np.zeros((1, 7))
    costs, explored = 10.0 ** np.arange(6)[:, None], np.array([0, 0, 0, 0, 1, 0])[:, None]
    rows = _transitions(states, np.zeros((6, 1)), costs, explored, 3).numpy()
    assert rows[:, 8].tolist() == [111, 1_110, 1_100, 1_000, 110_000, 100_000]
    assert (rows[:4, 9].tolist(), rows[:, -1].tolist()) == ([3, 4, 4, 4], [1, 1, 1, 1, 0, 0])


def test_the_seven_state_variables_follow_failures_and_a_partial_pm():
    fleet = Fleet(die_caster(restoration_levels=(0.25, 1.0)), 1)
    costs = [fleet.run(np.array([draw]))[0][0] for draw in (0.0, 0.999, 0.0, 0.999)]
    assert (costs, fleet.observe().tolist()) == ([1, 0, 1.25, 0], [[3, 4, 4, 2, 2, 0, 0]])
    assert fleet.maintain(np.array([1])) == pytest.approx([0.25])
    assert fleet.observe().tolist() == [[3, 4, 3, 0, 2, 0.25, 4]]


def test_a_long_horizon_is_learned_in_fewer_decisions_where_failures_are_rare():
    assert Lesson.of(die_caster(hazard=(PowerLaw(700.0, 2.0),)), 4_000).decide_every == 50
    assert Lesson.of(die_caster(), 365).decide_every == 1
