import logging

import pytest

from wearwatch.demo.repairs import simulate_repairs
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.times import format_instant
from wearwatch_trainer.recovery.from_histories import pairs_from_files

DAY = 86_400.0
NEW = 1_700_000_000.0


@pytest.fixture(scope="module")
def histories(tmp_path_factory):
    """Engine a is repaired twice and still runs, and b was repaired at its last row."""
    runs = [simulate_repairs("a", 210, {190: 0.8, 340: 0.55}), simulate_repairs("b", 200, {}, seed=1)]
    lines = [",".join(["asset", "age", "ts", *runs[0].names])]
    for run, last in zip(runs, (420, 60), strict=True):
        for own in list(run.samples(run.assets[0]))[1:last:2]:
            lines.append(
                ",".join(
                    map(str, [own.asset, own.age, format_instant(NEW + DAY * own.age), *own.values.values()])
                )
            )
    path = tmp_path_factory.mktemp("histories") / "engines.csv"
    path.write_text("\n".join(lines))
    return path


def pairs_of(histories, tmp_path, log, model="hsmm-example", means=()):
    (tmp_path / "log.csv").write_text(log)
    return pairs_from_files([histories], Layout(), tmp_path / "log.csv", means, model)


@pytest.mark.parametrize("model", ["hsmm-example", "cmapss-fd001"])
def test_the_recoveries_are_found_with_any_prognostic_model(histories, tmp_path, model, caplog):
    caplog.set_level(logging.WARNING)
    pairs = pairs_of(histories, tmp_path, "asset,age,event\na,340,repair\na,190,repair\nb,60,repair\n", model)
    assert [pair.recovery for pair in pairs] == pytest.approx([0.8, 0.55], abs=0.08)
    assert pairs[0].place.endswith("line 3")
    assert "line 4: left out" in caplog.text


def test_the_repairs_of_one_component_are_learned_from_when_it_is_named(histories, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("asset,age,event,component\na,100,repair,wiper\na,190,repair,Seal\na,340,repair,seal\n")
    pairs = pairs_from_files([histories], Layout(), log, (), "hsmm-example", "seal")
    assert [pair.recovery for pair in pairs] == pytest.approx([0.8, 0.55], abs=0.08)
    with pytest.raises(InputError, match="names no component 'sael'"):
        pairs_from_files([histories], Layout(), log, (), "hsmm-example", "sael")


def test_a_cancelled_repair_is_named_and_left_out_and_the_case_of_a_name_does_not_count(
    histories, tmp_path, caplog
):
    log = "asset,age,event,status\nA,190,repair,closed\na,260,repair,cancelled\na,340,repair,closed\n"
    assert [pair.recovery for pair in pairs_of(histories, tmp_path, log)] == pytest.approx(
        [0.8, 0.55], abs=0.08
    )
    assert "cancelled, by column 'status': line 3" in caplog.text and "'A' = 'a'" in caplog.text


def test_a_log_by_date_in_a_plants_own_words_and_a_failure_before_the_repair(histories, tmp_path):
    when = format_instant(NEW + 190 * DAY)
    log = f"asset,date,event\na,{when},failure\na,{when},ZM02\na,{format_instant(NEW + 340 * DAY)},ZM02\n"
    first, second = pairs_of(histories, tmp_path, log, means=["ZM02=restored"])
    assert (first.before, first.after) == pytest.approx(
        (0, 0.9), abs=0.08
    ) and first.before == 0 < second.before


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("asset,age,event\nc,100,repair\n", "line 2: asset 'c' has no sensor history"),
        ("asset,age,event\na,100,pm\n", "no 'repair' event"),
        ("asset,age,event,component\na,190,repair,seal\n", "no 'repair' event of a whole asset"),
        ("asset,age,event\na,190,repair\na,340,replaced\n", "line 3: asset 'a' is replaced within"),
        ("asset,hours,event\na,100,repair\n", "counts in hours and the model in cycles"),
        ("asset,age,event\nb,60,repair\n", "No repair has a firm estimate"),
    ],
)
def test_a_log_that_does_not_fit_the_histories_is_refused(histories, tmp_path, log, message):
    with pytest.raises(InputError, match=message):
        pairs_of(histories, tmp_path, log)
