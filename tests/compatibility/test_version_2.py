"""Models of format 2, from simulated pumps. Every later release must open them, so they are never made again."""

import json
from pathlib import Path

import pytest

from wearwatch.engine import Engine, Group
from wearwatch.ingest.histories import read_histories
from wearwatch.kinds import load_model

STORED = Path(__file__).with_name("v2")
EXPECTED = json.loads((STORED / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_each_gives_the_estimates_and_alerts_that_it_gave(name):
    pump, model = read_histories([STORED / "pump.csv"]), load_model(STORED / name)
    outputs = Engine([Group([model])]).process(list(pump.samples(pump.assets[0])), each_sample=True)
    assert model.bundle.manifest.format_version == 2
    assert [own.rul.p50 for own in outputs.health] == pytest.approx(EXPECTED[name]["p50"], rel=0.01, abs=0.5)
    assert [own.age for own in outputs.alerts if own.kind == "maintenance_due"] == EXPECTED[name][
        "maintenance_due"
    ]
