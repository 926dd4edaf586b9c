import json
import re
from importlib import import_module

import pytest
from jsonschema import ValidationError

from tests.conftest import ROOT
from tests.support.schemas import FOLDER, check_message
from wearwatch.clients.replay import payload_of
from wearwatch.config import load_groups, read_config
from wearwatch.engine import Engine
from wearwatch.envelopes import as_cloud_event
from wearwatch.ingest.inputs import Sample
from wearwatch.kinds import KINDS
from wearwatch.messages import encode
from wearwatch.schemas import asyncapi, documents


def test_the_published_files_follow_the_types():
    assert {path.name: path.read_text() for path in FOLDER.iterdir()} == documents()
    payloads = [
        own["payload"]["$ref"]
        for channel in asyncapi()["channels"].values()
        for own in channel["messages"].values()
    ]
    assert {FOLDER / payload for payload in payloads} == set(FOLDER.iterdir()) - {FOLDER / "asyncapi.json"}


@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.scene])
def test_all_that_goes_in_and_comes_out_of_a_demo_scene_fits(kind, tmp_path):
    scene = import_module(KINDS[kind].scene).scene()
    (tmp_path / "c.toml").write_text(f"[[group]]\nmodels = {json.dumps(scene.models)}\n{scene.settings}")
    engine, healths = Engine(load_groups(read_config(tmp_path / "c.toml"))), []
    inputs = [item for _, item in sorted(scene.script, key=lambda cue: cue[0])]
    for item in [own for own in inputs if not isinstance(own, Sample)] + inputs[:5]:
        check_message("sample" if isinstance(item, Sample) else "event", payload_of(item))
    size, alerts = len(inputs) // 15 + 1, []
    for start in range(0, len(inputs), size):
        outputs = engine.process(inputs[start : start + size])
        healths += [encode(engine.health(asset)) for asset in outputs.changed]
        alerts += map(encode, outputs.alerts)
    for health in healths:
        check_message("health", health)
    for alert in alerts:
        check_message("alert", alert)
        check_message("cloudevent", as_cloud_event(alert, "wearwatch/test"))
    assert alerts
    if section := KINDS[kind].section:
        assert any(section[0] in json.loads(health) for health in healths)


def test_the_examples_in_the_manual_fit_and_a_stray_field_does_not():
    text = "".join((ROOT / "docs" / page).read_text() for page in ("messages.md", "alerts.md"))
    examples = [json.loads(block) for block in re.findall(r"```json\n(.*?)```", text, re.DOTALL)]
    for name, example in zip(("sample", "health", "alert", "command"), examples, strict=True):
        check_message(name, example)
        with pytest.raises(ValidationError):
            check_message(name, example | {"stray": 1})
