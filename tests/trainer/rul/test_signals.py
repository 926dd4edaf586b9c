"""What is found in the data before any training: regimes, sensors, and columns that must not be read."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.pumps import each, pumps, with_column
from wearwatch.demo.simulator import simulate_fleet
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout, read_histories
from wearwatch_trainer.rul.channels import find_signals
from wearwatch_trainer.rul.screening import screen
from wearwatch_trainer.runs import Runs

WEARING = ("vibration", "temperature", "flow")


def signals_of(histories, keep=(), channels=6):
    return find_signals(*screen(histories, keep), channels)


def left(own):
    return own.ages[-1] - own.ages


def test_only_sensors_that_wear_are_read_and_they_make_one_channel():
    signals = signals_of(pumps())
    assert (signals.inputs, signals.sensors.projection.shape) == (WEARING, (1, 3, 1))


def test_regimes_are_found_and_told_apart_even_without_their_column():
    fleet = pumps(speeds=(900, 1500, 3000))
    signals, readings = signals_of(fleet), fleet.assets[0].readings[:, :4].copy()
    assert signals.inputs == ("speed", *WEARING)
    assert signals.sensors.centre[:, 0] == pytest.approx([900, 1500, 3000], abs=1)
    expected = np.searchsorted([1200, 2000], readings[:, 0])
    readings[:, 0] = np.nan
    assert np.array_equal(signals.sensors.regimes(readings), expected)


def test_a_setting_that_lasts_a_whole_life_is_an_input_and_no_regime():
    signals = signals_of(
        with_column(pumps(), "duty", lambda own: np.full(len(own.ages), len(own.ages) // 30))
    )
    assert "duty" in signals.inputs and len(signals.sensors.centre) == 1


def test_a_load_that_shakes_a_sensor_is_read_so_that_it_can_be_taken_off():
    def shaken(own):
        return replace(own, readings=own.readings + np.outer(own.readings[:, 4], [0, 1, 4, -6, 0, 0]))

    signals = signals_of(each(pumps(), shaken))
    channel = signals.runs.readings @ signals.sensors.projection[0, :, 0]
    wear = (signals.runs.ages / signals.runs.last_ages[signals.runs.assets]) ** 2
    assert "noise" in signals.inputs
    assert abs(np.corrcoef(channel, wear)[0, 1]) > 0.98


def test_wear_is_kept_among_more_slow_sensors_than_there_are_channels():
    fleet, random = pumps(), np.random.default_rng(1)
    for number in range(6):
        fleet = with_column(
            fleet, f"weather {number}", lambda own: np.sin(own.ages / 200 + 7 * random.random())
        )
    signals = signals_of(fleet, channels=2)
    wear = (signals.runs.ages / signals.runs.last_ages[signals.runs.assets]) ** 2
    assert abs(np.corrcoef(signals.runs.readings @ signals.sensors.projection[0, :, 0], wear)[0, 1]) > 0.95


@pytest.mark.parametrize(
    ("name", "values_of"),
    [
        ("x", left),
        ("x", lambda own: np.minimum(left(own), 200) / 24),
        ("x", lambda own: 1.0 * (left(own) < 100)),
        ("x", lambda own: own.ages / own.ages[-1]),
        ("x", lambda own: np.full(len(own.ages), own.ages[-1])),
        ("Predicted RUL", lambda own: left(own) + 80 * own.readings[:, 4]),
    ],
)
def test_a_column_that_gives_the_answer_away_is_left_out_with_a_warning(caplog, name, values_of):
    fleet = with_column(pumps(), name, values_of)
    assert name not in screen(fleet, ())[0]
    assert f"'{name}' gives the answer away" in caplog.text
    assert name in screen(fleet, (name.upper(),))[0]


def test_a_very_good_sensor_is_not_taken_for_the_answer_but_is_pointed_out(caplog):
    fleet = with_column(pumps(), "ruler", lambda own: (own.ages / own.ages[-1]) ** 2)
    assert "ruler" in screen(fleet, ())[0]
    assert "'ruler' follows the remaining life as closely as a label would" in caplog.text


def test_the_filter_rigs_answer_and_counter_are_left_out(shared_data, caplog):
    filters = read_histories([shared_data / "sensors" / "esslingen_filter.csv"], Layout(age_column="Zeit"))
    assert screen(filters, ())[0] == ("Differenzdruck", "Durchfluss", "Durchfluss_unkorrigiert", "Vorschub")
    assert "'RUL' gives the answer away (it follows" in caplog.text


def test_a_loggers_code_for_no_reading_does_not_become_part_of_the_range(caplog):
    fleet = pumps()
    fleet.assets[0].readings[20:23, 2] = fleet.assets[1].readings[5, 2] = -9999
    assert signals_of(fleet).limits.low[0, 1] > 100
    assert "'temperature' has 4 reading(s)" in caplog.text


def test_very_long_histories_are_thinned_up_to_their_last_row():
    def denser(own):
        return replace(
            own, ages=np.arange(len(own.ages) * 100) / 10, readings=np.repeat(own.readings, 100, axis=0)
        )

    fleet = each(pumps(5), denser)
    runs = screen(fleet, ())[1]
    assert np.median(runs.lengths) <= 2000
    assert runs.last_ages.tolist() == [own.ages[-1] for own in fleet.assets]


@pytest.mark.parametrize(
    ("fleet", "keep", "words"),
    [
        (pumps(2), (), "needs at least 3"),
        (each(pumps(), lambda own: replace(own, failed=False)), (), "0 run"),
        (each(pumps(), lambda own: replace(own, readings=0 * own.readings)), (), "No column is left"),
        (each(pumps(), lambda own: replace(own, readings=own.readings[:, [4] * 6])), (), "look like noise"),
        (pumps(), ("vibraton",), "Did you mean 'vibration'"),
    ],
)
def test_data_that_cannot_be_learned_from_is_refused(fleet, keep, words):
    with pytest.raises(InputError, match=words):
        signals_of(fleet, keep)


def test_bridging_settles_on_the_truth_where_sensors_share_their_noise():
    random = np.random.default_rng(0)

    def shaken(own):
        wear = (own.ages / own.ages[-1])[:, None] ** (1, 4)
        shaking = np.outer(random.normal(size=len(wear)), [1, 1.2, 0.8, 1, 1.1, 0.9])
        readings = wear @ [[3, 1, 0, 2, 1, 1], [0, 1, 2, 0, 3, 1]] + shaking
        return replace(own, readings=readings + 0.05 * random.normal(size=readings.shape))

    signals = signals_of(each(pumps(), shaken))
    sensors, whole = signals.sensors, signals.runs.readings[signals.runs.remaining == 0]
    assert sensors.covariance.size
    truth = sensors.channels(whole, None, np.empty(0))
    for lost in range(6):
        channels, readings = np.zeros_like(truth), whole.copy()
        readings[:, lost] = np.nan
        for _ in range(200):
            channels = sensors.channels(readings, None, channels)
        assert np.abs(channels - truth).mean() < 0.3


def test_a_column_that_is_constant_once_its_spikes_are_mended_is_not_read():
    fleet = simulate_fleet({"a": 150, "b": 180, "c": 200})
    names = ("s4", "s6", "s11")  # The simulated s6 stays at 21.61, whose mean is not exact.
    runs = Runs.of(fleet.assets)
    runs = Runs(
        runs.lengths, runs.failed, runs.ages, runs.readings[:, [fleet.names.index(own) for own in names]]
    )
    assert find_signals(names, runs, np.zeros(3, np.bool_), 6).inputs == ("s4", "s11")
