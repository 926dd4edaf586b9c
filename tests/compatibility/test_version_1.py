"""What format 1 stored, from simulated assets. Every later release must open it, so it is never made again."""

import gzip
import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.stored import check_goes_on, check_holds
from wearwatch.config import read_config
from wearwatch.daemon.setup import Setup
from wearwatch.kinds import load_model
from wearwatch.missions.ledger_file import LedgerFile
from wearwatch.storage.history import History
from wearwatch.storage.store import Store

STORED = Path(__file__).with_name("v1")
EXPECTED = json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "v1")


def test_the_state_opens_whole_and_goes_on_as_it_would_have(folder):
    setup = Setup.of(read_config(folder / "wearwatch.toml"))
    with closing(Store(folder / "state")) as store:
        engine = setup.new_engine(store.load_states())
        assert (store.daemon_id(), store.outbox_depth()) == (EXPECTED["id"], EXPECTED["outbox"])
        assert len(list(History(folder / "state").alert_changes())) == EXPECTED["outbox"]
        assert len(list(History(folder / "state").events())) == EXPECTED["events"]
        for alert, stored in zip(engine.open_alerts(), EXPECTED["open_alerts"], strict=True):
            check_holds(alert, stored)
        check_goes_on(engine, setup.router, store, EXPECTED)


def test_a_model_of_each_kind_loads():
    kinds = {load_model(model).kind for model in (STORED / "models").iterdir()}
    assert kinds == {"rul", "onnx", "hsmm", "pm", "repair-rate", "inspection", "recovery"}


def test_every_key_of_the_configuration_and_the_coordinators_reservations_are_read(folder):
    assert read_config(folder / "every-key.toml").groups[0].maintenance.lead_time == 5
    with closing(LedgerFile(folder / "state")) as coordinator:
        assert [(case.asset, case.stand_in) for case in coordinator.ledger.cases] == [("jet-27", "jet-74")]
