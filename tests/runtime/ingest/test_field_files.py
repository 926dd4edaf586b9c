"""The files of `tests/field_cases/`: each gives what its clean twin does, or names the cause."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from wearwatch.ingest.histories import Layout, read_histories

CASES = Path(__file__).parents[2] / "field_cases"


def likeliest(path):
    """Shape and scale of a power law, from the clean file's text alone."""
    spans, failures = {}, []
    with path.open() as file:
        rows = list(csv.reader(file))[1:]
    is_dated = "-" in rows[0][1]
    for asset, when, event in rows:
        age = float((np.datetime64(when) - np.datetime64(rows[0][1])).astype(int) if is_dated else when)
        span = spans.setdefault(asset, [0.0, 0.0])
        span[event != "start"] = age
        failures += [age] * (event in ("failure", "1"))
    (starts, ends), ages = np.array(list(spans.values())).T, np.array(failures)

    def cost(logs):
        shape, scale = np.exp(logs)
        expected = (ends / scale) ** shape - (starts / scale) ** shape
        return expected.sum() - np.log(shape / scale * (ages / scale) ** (shape - 1)).sum()

    found = minimize(
        cost, [0, np.log(ages.mean())], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}
    )
    return len(spans), len(ages), *np.exp(found.x)


@pytest.mark.parametrize(
    ("name", "twin", "note"),
    [
        ("f01-failed-yes-no", "f01-clean", "'yes' is taken for a failure"),
        ("f02-grouped", "f02-clean", "as many assets as column 'count' says"),
        ("f02-grouped-batches", "f02-clean", "60 in all"),
        ("f03-entry-column", "f03-clean", "'entry' is taken for the age from which"),
        ("f04-hours-and-date", "fleet-clean", "by 'running_hours' and not by 'date'"),
        ("f05-unclosed-quote", "fleet-clean", "line 20"),
        ("f06-duplicate-orders", "fleet-clean", "lines 3, 12, 17, 26, 31, 36"),
        ("f06-cancelled-orders", "fleet-clean", "lines 2, 8, 14, 22, 26, 31"),
        ("f07-some-serial-starts", "f07-clean", "lines 8, 26"),
        ("f07-some-serial", "f07-clean", "45120 for 2023-07-13"),
        ("f07-dots-and-slashes", "f07-clean", "two orders"),
        ("f08-name-case", "fleet-clean", "'Pump-1' = 'PUMP-1' = 'pump-1'"),
        ("f10-serial-dates", "f07-clean", "day numbers"),
    ],
)
def test_a_log_gives_the_fit_of_its_clean_twin_and_says_how_it_was_read(cli, name, twin, note):
    fit = cli("fit", "events", CASES / f"{name}.csv", "--json").json
    found = [fit[key] for key in ("assets", "failures", "shape", "scale")]
    assert found == pytest.approx(likeliest(CASES / f"{twin}.csv"), rel=1e-5)
    assert (fit["ageing"], fit["time_unit"]) == ("wear_out", "day" if twin == "f07-clean" else "hour")
    assert note in " ".join(fit["notes"])


@pytest.mark.parametrize(
    ("kind", "name", "cause"),
    [
        (
            "wear",
            "f09-wear-id",
            "'id' is different on every row, so it numbers the records and not the units. If 'liner'",
        ),
        ("events", "f11-first-row-blank", "line 2: '' in column 'hours' must be a number"),
        ("events", "f11-first-row-word", "line 2: 'about 3350' in column 'hours' is not a number"),
        ("events", "f12-no-asset-column", "one asset cannot end 6 times"),
    ],
)
def test_a_file_that_cannot_be_read_names_the_cause(cli, kind, name, cause):
    result = cli("fit", kind, CASES / f"{name}.csv")
    assert result.code == 2
    assert cause in " ".join(result.err.split())


def test_wear_records_in_three_cases_are_of_six_units(cli):
    result = cli("fit", "wear", CASES / "f08-wear-name-case.csv", "--json")
    assert [result.json[key] for key in ("units", "shape_rate", "rate")] == pytest.approx(
        [6, 0.01682, 7.104], rel=1e-3
    )
    assert "'Liner-1' = 'LINER-1' = 'liner-1'" in result.err


def test_a_policy_is_planned_from_the_orders_that_happened(cli):
    clean, field = (
        cli("plan", "pm", "--model", "pm-example", "--events", CASES / f"{name}.csv", "--json").json
        for name in ("fleet-clean", "f06-cancelled-orders")
    )
    assert "cancelled" in field.pop("notes")[0]
    assert field == {key: own for key, own in clean.items() if key != "notes"}


@pytest.mark.parametrize("column", [None, "suspended"])
def test_suspended_assets_did_not_fail(column):
    clean, field = (
        read_histories([CASES / "s01-clean.csv"]),
        read_histories([CASES / "s01-suspended.csv"], Layout(failed_column=column)),
    )
    assert (field.names, sum(own.failed for own in field.assets)) == (("vibration", "temperature"), 12)
    np.testing.assert_equal(*([vars(own) for own in each.assets] for each in (field, clean)))


def test_a_workbook_is_read_past_its_stored_dimension(cli):
    clean, field = (
        cli("predict", CASES / f"s02-{name}.xlsx", "--model", "cmapss-fd001", "--last", "--json").json
        for name in ("clean", "wrong-dimension")
    )
    assert (field["age"], field["rul"], field["advice"]) == (162, clean["rul"], clean["advice"])
