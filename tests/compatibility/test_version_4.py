"""Models of format 4 (waveforms, raw windows, units with their own pace) and a state that they left, all simulated.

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

STORED = Path(__file__).with_name("v4")


def test_a_finding_a_flaw_and_held_scalars_outlast_the_release(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "v4")
    setup = Setup.of(read_config(folder / "wearwatch.toml"))
    assert {own.models[0].bundle.manifest.format_version for own in setup.groups} == {4}
    with closing(Store(folder / "state")) as store:
        engine = setup.new_engine(store.load_states())
        assert {"anomaly", "bearing_damage", "data_quality"} <= {own.kind for own in engine.open_alerts()}
        expected = json.loads(gzip.decompress((STORED / "expected.json.gz").read_bytes()))
        check_goes_on(engine, setup.router, store, expected)
