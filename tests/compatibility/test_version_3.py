"""Models of format 3, `anomaly` and `threshold` models, and a state that they left, all of simulated assets.

Every later release must open them, so they are never made again.
"""

import gzip
import json
import shutil
from contextlib import closing
from pathlib import Path

from tests.support.stored import check_goes_on
from wearwatch.config import read_config
from wearwatch.daemon.setup import Setup
from wearwatch.storage.store import Store

STORED = Path(__file__).with_name("v3")
EXPECTED = json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))


def test_the_state_opens_whole_and_goes_on_as_it_would_have(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "v3")
    setup = Setup.of(read_config(folder / "wearwatch.toml"))
    with closing(Store(folder / "state")) as store:
        engine = setup.new_engine(store.load_states())
        assert sorted(own.kind for own in engine.open_alerts()) == [
            "anomaly",
            "maintenance_due",
            "maintenance_due",
        ]
        check_goes_on(engine, setup.router, store, EXPECTED)
