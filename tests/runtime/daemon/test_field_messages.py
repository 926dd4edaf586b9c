"""What gateways really send, from the daemon's intake to health and alerts."""

import json
from pathlib import Path

import pytest

from tests.support.turbofans import turbofan_engine
from wearwatch.config import Config
from wearwatch.daemon.explanation import explain_message
from wearwatch.daemon.intake import Intake
from wearwatch.daemon.wire import Message
from wearwatch.ingest.settings import convert
from wearwatch.limits import MAX_UNREAD_ASSETS
from wearwatch.storage.store import Store

CASES = Path(__file__).parents[2] / "field_cases"
NOW = 1_767_700_000.0
JUNK = [("wearwatch/fan-7/sensors", "<reading s2='641.8'/>")]


def case(name):
    rows = map(json.loads, (CASES / f"{name}.jsonl").read_text().splitlines())
    return [
        (row["topic"], own if isinstance(own := row["payload"], str) else json.dumps(own)) for row in rows
    ]


@pytest.fixture
def daemon(tmp_path):
    stores = []

    def start(**settings):
        stores.append(Store(tmp_path / str(len(stores))))
        return Intake(turbofan_engine(), convert(settings, Config, "test").router(), stores[-1])

    yield start
    for store in stores:
        store.close()


def send(intake, messages, now=NOW):
    batch = [Message(topic.encode(), payload.encode(), 0, False, False) for topic, payload in messages]
    return intake.take(batch, now).alerts


def kinds(intake):
    return sorted(own.kind for own in intake.engine.open_alerts())


@pytest.mark.parametrize(
    ("name", "clean", "life"),
    [
        ("m04-status-code", "m04-clean", 13.26),
        *((name, "m05-clean", 14.73) for name in ("m05-quality-bad", "m05-quality-0")),
        *((name, "m-clean", 7.51) for name in ("m07-js-date", "m07-js-date-named")),
        *((name, "m-clean", 7.51) for name in ("m10-senml", "m10-nested", "m10-nested-values")),
        *(
            (name, "m-clean", 7.51)
            for name in ("m11-telegraf-batch", "m11-opcua-pubsub", "m11-line-protocol")
        ),
    ],
)
def test_a_case_gives_the_health_and_alerts_of_its_clean_twin(daemon, name, clean, life):
    one, twin = daemon(), daemon()
    assert send(one, case(name)) == send(twin, case(clean))
    health = one.engine.health("fan-7")
    assert health == twin.engine.health("fan-7")
    assert (health.rul.mean, health.advice.action) == (pytest.approx(life, abs=0.01), "maintain")


def test_a_switchs_words_are_1_and_0():
    def values(name):
        found = (explain_message(Config(), [], topic, own.encode(), NOW) for topic, own in case(name))
        return [own.inputs[0].fields["values"] for own in found]

    assert values("m12-on-off") == values("m12-clean")


def test_two_assets_on_one_topic_are_told_apart_by_a_key(daemon):
    one, twin = daemon(input={"asset_key": "deviceId"}), daemon()
    assert send(one, case("m03-shared-topic")) == send(twin, case("m03-clean"))
    lives = {name: one.engine.health(name).rul.mean for name in one.engine.assets}
    assert lives == pytest.approx({"fan-7": 7.51, "fan-8": 117.8}, abs=0.05)


def test_without_the_key_they_are_not_mixed_and_one_alert_names_it(daemon):
    intake = daemon()
    (alert,) = [own for own in send(intake, case("m03-shared-topic")) if own.kind == "data_quality"]
    assert 'input.asset_key = "deviceId"' in alert.message
    assert intake.engine.health("gateway-1").rul.mean == pytest.approx(7.51, abs=0.01)
    assert kinds(intake) == ["data_quality", "maintenance_due"]
    intake.router = Config().router()  # As after a restart, at which the other asset speaks first.
    assert not send(intake, case("m03-shared-topic")[1::2])
    assert intake.engine.health("gateway-1").age == 162


@pytest.mark.parametrize("good_before", [0, 3])
def test_an_asset_whose_messages_cannot_be_read_is_flagged_until_one_can(daemon, good_before):
    intake, good = daemon(), case("m03-clean")[1::2]
    junk = [(good[0][0], JUNK[0][1])]
    assert not send(intake, good[:good_before] + 2 * junk)
    (alert,) = send(intake, 5 * junk)
    advice = intake.engine.health("fan-8").advice
    assert (alert.kind, advice.action) == ("data_quality", "inspect")
    assert "is not JSON" in alert.message
    assert "is not JSON" in advice.reason
    assert not send(intake, [], NOW + 1e6)  # Going stale for that reason is no second alert.
    assert [own.state for own in send(intake, good[good_before:][:1], NOW + 1e6)] == ["cleared"]
    assert (intake.accepted, intake.rejected) == (good_before + 1, {"malformed": 7})


def test_junk_clears_and_masks_no_other_alert(daemon):
    intake = daemon()
    send(intake, case("m04-clean"))
    before = {own.id: own.message for own in intake.engine.open_alerts()}
    (amended,) = send(intake, 50 * JUNK)
    assert {own.id for own in intake.engine.open_alerts()} == before.keys()
    assert amended.message.startswith(before[amended.id])
    assert "cannot be read" in amended.message
    assert intake.engine.health("fan-7").advice.action == "maintain"


def test_junk_makes_few_assets_and_leaves_room_for_real_ones(daemon):
    intake = daemon()
    send(intake, [(f"wearwatch/{name}/sensors", "x") for name in range(300)])
    assert not intake.engine.assets
    send(intake, 2 * [(f"wearwatch/{name}/sensors", "x") for name in range(300)] + case("m-clean"))
    assert len(intake.engine.assets) == MAX_UNREAD_ASSETS + 1
