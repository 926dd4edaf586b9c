from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plant_export_files import write_export
from tests.support.pumps import each, pumps, write_csv
from wearwatch.errors import InputError
from wearwatch.ingest.histories import History, Layout, read_histories
from wearwatch.ingest.lives.assumed_failures import check_ran_to_failure
from wearwatch.ingest.lives.resting import suggest_running
from wearwatch.ingest.running import running_rule


def chained(runs, lives_each=5):
    parts = [runs.assets[first : first + lives_each] for first in range(0, len(runs.assets), lives_each)]
    readings = [np.concatenate([own.readings for own in part]) for part in parts]
    machines = [History(f"m{number}", np.arange(len(own)) + 1.0, own) for number, own in enumerate(readings)]
    return replace(runs, assets=tuple(machines))


def test_several_lives_under_one_name_stop_training_unless_they_are_vouched_for(cli, tmp_path):
    path = write_csv(tmp_path / "pumps.csv", chained(pumps(20)))
    refused = cli("train", "rul", path, "--asset-column", "pump", "--out", tmp_path / "model")
    assert refused.code == 2
    assert all(own in refused.err for own in ("jump back", "--events", "train anomaly", "--ran-to-failure"))
    vouched = cli(
        "prepare", path, "--asset-column", "pump", "--ran-to-failure", "--out", tmp_path / "lives.csv"
    )
    assert "4 failed" in vouched.out


def test_assets_that_end_with_the_export_have_not_all_failed():
    check_ran_to_failure(each(pumps(), lambda own: replace(own, times=1.7e9 + 3600 * own.ages)))
    with pytest.raises(InputError, match="30 of the 30 end with the export"):
        check_ran_to_failure(
            each(pumps(), lambda own: replace(own, times=1.7e9 + 3600 * (own.ages - own.ages[-1])))
        )


def test_monthly_files_are_no_runs_to_failure_but_a_fleet_that_started_on_one_day_may_be():
    check_ran_to_failure(each(pumps(100), lambda own: replace(own, times=1.7e9 + 86_400 * own.ages)))
    runs = pumps()
    months = [
        replace(own, times=1.7e9 + 3600 * (720 * (number % 6) + own.ages - own.ages[-1]))
        for number, own in enumerate(runs.assets)
    ]
    with pytest.raises(InputError, match="--asset-from-name"):
        check_ran_to_failure(replace(runs, assets=tuple(months)))


def test_an_assumed_failure_is_told(cli, tmp_path):
    path = write_csv(tmp_path / "pumps.csv", pumps(5))
    told = cli("prepare", path, "--asset-column", "pump", "--out", tmp_path / "lives.csv").out
    assert "each of the 5 assets is taken to be one life that ended in failure" in told


@pytest.mark.parametrize("speeds", [(1500.0,), (900.0, 1500.0, 3000.0)])
def test_honest_simulated_fleets_pass(speeds):
    for seed in range(10):
        fleet = pumps(2 + 3 * seed, seed, speeds=speeds, uneven=bool(seed % 2))
        check_ran_to_failure(fleet)
        assert suggest_running(fleet) is None


@pytest.mark.parametrize("pattern", ["lives/*", "cmapss/train_FD00[14]*"])
def test_honest_public_sets_pass(shared_data, pattern):
    for path in shared_data.glob(pattern):
        runs = read_histories([path])
        check_ran_to_failure(runs)
        assert suggest_running(runs) is None, path


def test_chained_turbofans_are_noticed(shared_data):
    with pytest.raises(InputError, match="jump back"):
        check_ran_to_failure(chained(read_histories([shared_data / "cmapss" / "train_FD001.txt"])))


def test_a_rule_is_suggested_that_finds_the_idle_rows(tmp_path):
    telemetry = read_histories([write_export(tmp_path, pumps(10))[0]], Layout(needs_age=False))
    rule, readings = running_rule(suggest_running(telemetry).rule), telemetry.assets[0].readings
    assert np.array_equal(rule.rows(telemetry.names, readings), readings[:, telemetry.names.index("rpm")] > 0)
