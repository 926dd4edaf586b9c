"""From files of snapshots to a model, and from messages of snapshots to its advice."""

import json

import msgspec
import numpy as np
import pytest
from scipy.io import wavfile

from tests.support.vibration import ORDERS, ORDERS_OPTION, RATE, RPM, as_base64, as_numbers, life, snapshot
from wearwatch.cli.app import run_command
from wearwatch.config import Config
from wearwatch.decisions.policy import Policy, SamplingPolicy
from wearwatch.engine import Engine, Group
from wearwatch.engine.state import AssetState
from wearwatch.errors import InputError
from wearwatch.ingest.readings import InputConfig
from wearwatch.kinds import load_model
from wearwatch.messages import encode
from wearwatch.signals import analyser
from wearwatch.signals.readings import derive
from wearwatch.signals.settings import WaveformSettings
from wearwatch.topics import Topics

LATER = life(np.random.default_rng(1), [0.0] * 8 + [0.15] * 4 + [1.0] * 4, first_age=21)
GOOD = LATER["drive_end"][0]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waveforms")
    np.savez(folder / "motor.npz", **life(np.random.default_rng(0), [0.0] * 20))
    assert not run_command(
        ["train", "anomaly", str(folder / "motor.npz"), *ORDERS_OPTION, "--out", str(folder / "m")]
    )
    return folder / "m"


def message(row, form=as_base64, **changes):
    values = {name: LATER[name][row].item() for name in ("rpm", "temperature")}
    values |= {"drive_end": form(LATER["drive_end"][row])} | changes
    return {
        "age": LATER["age"][row].item(),
        "values": {name: own for name, own in values.items() if own is not ...},
    }


class Daemon:
    def __init__(self, model, config=None, **policy):
        self.group, self.router = Group([load_model(model)], Policy(**policy)), (config or Config()).router()
        self.engine, self.alerts = Engine([self.group]), []

    def hear(self, *payloads, topic="wearwatch/motor/sensors", now=None):
        items = [
            it
            for own in payloads
            for it in self.router.read(topic.encode(), json.dumps(own).encode(), False, 0)
        ]
        outputs = self.engine.process(items, now)
        self.alerts, self.rejections = self.alerts + outputs.alerts, outputs.rejections
        return json.loads(encode(self.engine.health("motor")))

    def restart(self):
        state = msgspec.msgpack.decode(msgspec.msgpack.encode(self.engine.state("motor")), type=AssetState)
        self.engine = Engine([self.group], {"motor": state})


def test_waveforms_through_mosquitto_give_the_health_that_predict_gives(
    model, mosquitto_plant, cli, tmp_path
):
    plant, later = mosquitto_plant, LATER | {"drive_end": LATER["drive_end"].copy()}
    later["drive_end"][3, 7], later["drive_end"][14] = np.nan, later["drive_end"][14].clip(-0.5, 0.5)
    for name in ("motor", "replayed"):
        np.savez(tmp_path / f"{name}.npz", **later)
    expected = cli("predict", tmp_path / "motor.npz", "--model", model, "--json").json_lines
    plant.start_daemon("--model", model, *plant.configure(f"[[group]]\nwaveforms.rate = {RATE}"))
    for row, health in enumerate(expected):
        form = (as_base64, as_numbers, np.ndarray.tolist)[row % 3]
        plant.publish("wearwatch/motor/sensors", message(row, drive_end=form(later["drive_end"][row])))
        plant.send()
        assert plant.health("motor") == health
    assert [own["waveforms"]["flaws"].get("drive_end") for own in expected[3::11]] == [
        "not_finite",
        "clipped",
    ]
    assert "outer race" in plant.alerts("motor", "anomaly")[-1]["message"]
    assert not cli("replay", tmp_path / "replayed.npz", "--broker", plant.url).code
    plant.flush()
    assert (
        plant.health("replayed")
        == cli("predict", tmp_path / "replayed.npz", "--model", model, "--last", "--json").json
    )


def test_an_alert_names_the_damage_once_it_is_clear_however_the_snapshots_are_batched(model):
    messages, at_once, singly = list(map(message, range(16))), Daemon(model), Daemon(model)
    for own in messages:
        health = singly.hear(own, own)
        singly.restart()
    assert at_once.hear(*messages) == health and at_once.alerts == singly.alerts
    assert sorted(own.kind for own in at_once.alerts) == ["anomaly", "bearing_damage"]
    named = at_once.alerts[-1]
    assert at_once.alerts[0].age > 28
    hz = 3.585 * LATER["rpm"][int(named.age) - 21] / 60
    assert named.evidence["finding"]["hz"] == pytest.approx(hz, rel=0.01)
    assert (
        "'drive_end': outer race, " in named.message and "times the noise floor" in health["advice"]["reason"]
    )
    assert (
        singly.hear({"type": "replaced", "component": "bearing"}, topic="wearwatch/motor/events")[
            "waveforms"
        ]["finding"]
        is None
    )
    assert (singly.alerts[-1].kind, singly.alerts[-1].state) == ("bearing_damage", "cleared")


def test_an_open_alert_gains_the_finding(model):
    daemon = Daemon(model)
    daemon.hear(*(message(row, drive_end=as_base64(4 * LATER["drive_end"][row])) for row in range(6)))
    daemon.hear(*map(message, range(12, 16)))
    assert [
        ("outer race" in own.message, own.revision) for own in daemon.alerts if own.kind == "anomaly"
    ] == [(False, 1), (True, 2)]


@pytest.mark.parametrize(
    ("sent", "kind", "words"),
    [
        (as_numbers(GOOD[:0]), "empty", "is empty"),
        (as_numbers(GOOD[:1_000]), "too_short", "has 1,000 points"),
        (as_base64(np.tile(GOOD, 3)), "too_long", "has 9,000 points"),
        (as_base64(GOOD, 25_600), "wrong_rate", "25,600 Hz, and the model's at 12,000"),
        (as_base64(GOOD, -1), "unreadable", "'rate' must be"),
        (GOOD.tolist(), "no_rate", "[group.waveforms]"),
        ({"rate": RATE, "samples": [*GOOD.tolist(), None, "x", []]}, "not_finite", "no numbers"),
        (as_base64(GOOD) | {"base64": "not *base64*"}, "unreadable", "is not base64"),
        (as_base64(GOOD) | {"base64": 7}, "unreadable", "is not base64"),
        (as_base64(GOOD) | {"base64": "AAAAAAA="}, "unreadable", "5 bytes"),
        (as_base64(GOOD) | {"dtype": "object"}, "unreadable", "'dtype' must be"),
        (as_base64(GOOD.clip(-0.1, 0.1)), "clipped", "clipped at 0.1"),
        (as_base64(0 * GOOD), "flat", "is flat"),
        (as_base64(GOOD) | {"unit": "mm/s"}, "wrong_unit", "is in mm/s, and the others in g"),
        (None, "unreadable", "no waveform"),
        (0.3, "unreadable", "no waveform"),
    ],
)
def test_a_flawed_waveform_is_data_quality_until_good_ones_come(model, sent, kind, words):
    daemon = Daemon(model)
    health = daemon.hear(message(0), message(1, drive_end=sent))
    (alert,) = daemon.alerts
    assert (alert.kind, health["waveforms"]["flaws"]) == ("data_quality", {"drive_end": kind})
    assert words in alert.message and health["advice"]["action"] == "inspect" and health["age"] == 22
    assert daemon.hear(*map(message, range(2, 8)))["advice"]["action"] == "keep_running"
    assert daemon.alerts[-1].state == "cleared"


def test_an_error_in_the_analysis_costs_only_its_snapshot(model, monkeypatch):
    def fragile(samples, *rest):
        assert samples.max() < 100, "too loud"
        return derive(samples, *rest)

    monkeypatch.setattr(analyser, "derive", fragile)
    daemon = Daemon(model)
    assert daemon.hear(message(0), message(1, drive_end=as_base64(1e4 * GOOD)), message(2))["age"] == 23
    assert [(own.age, "too loud" in own.message) for own in daemon.alerts] == [(22, True)]


def test_a_late_flawed_snapshot_changes_nothing(model):
    daemon = Daemon(model)
    assert daemon.hear(message(1)) == daemon.hear(message(0, drive_end=[])) and not daemon.alerts


def test_counts_with_a_scale_and_wrapped_base64_read_as_the_numbers_do(model):
    counts = (GOOD * 8_192).round().astype(">i2")
    packed = as_base64(counts) | {"dtype": ">i2", "scale": 1 / 8_192}
    packed["base64"] = packed["base64"][:76] + "\r\n" + packed["base64"][76:].replace("+", "-")
    assert Daemon(model).hear(message(0, drive_end=packed)) == Daemon(model).hear(
        message(0, drive_end=as_numbers(counts / 8_192))
    )


def test_scalars_in_messages_or_on_topics_of_their_own_go_with_the_next_snapshot(model):
    whole, apart = Daemon(model), Daemon(model)
    by_topic = Daemon(model, Config(topics=Topics(readings="plant/{asset}/{sensor}")))
    changes = Daemon(
        model, Config(input=InputConfig(on_change=True)), sampling=SamplingPolicy(join_seconds=0)
    )
    for row in range(16):
        sent, expected = message(row), whole.hear(message(row))
        parts = message(row, drive_end=...), message(row, rpm=..., temperature=...)
        assert apart.hear(*parts) == changes.hear(*parts) == expected
        for second, (name, value) in enumerate(({"age": sent["age"]} | sent["values"]).items()):
            by_topic.hear(value, topic=f"plant/motor/{name}", now=100.0 * row + 10 * second + 1)
        assert by_topic.hear(now=100.0 * row + 50) == expected


def test_a_stated_unit_is_converted(model):
    for unit, per_g in (("m/s²", 9.80665), ("mg", 1_000)):
        sent = as_numbers(GOOD.astype(float) * per_g) | {"unit": unit}
        assert Daemon(model).hear(message(0, drive_end=sent)) == Daemon(model).hear(message(0))


def test_a_machine_that_stands_is_stopped_and_not_judged(model):
    daemon = Daemon(model)
    assert daemon.hear(message(0), message(1, rpm=0, drive_end=as_base64(GOOD / 50)))["status"] == "stopped"
    assert daemon.hear(message(2))["status"] == "ok" and not daemon.alerts


def test_a_steady_speed_is_neither_frozen_nor_out_of_range(model, cli, tmp_path):
    rng = np.random.default_rng(0)
    healthy = {"rate": RATE, "rpm": rng.normal(RPM, 0.5, 8), "drive_end": [snapshot(rng) for _ in range(8)]}
    np.savez(tmp_path / "motor.npz", **healthy)
    assert not cli("train", "anomaly", tmp_path / "motor.npz", "--out", tmp_path / "m").code
    sent = [
        {
            "values": {
                "rpm": 1_785,
                "temperature": 50 + n / 10,
                "drive_end": as_base64(snapshot(rng, rpm=1_785)),
            }
        }
        for n in range(15)
    ]
    for daemon in (Daemon(model), Daemon(tmp_path / "m")):
        assert (daemon.hear(*sent)["status"], daemon.alerts) == ("ok", [])


def test_a_lost_speed_gives_no_finding_and_is_told(model):
    health = Daemon(model).hear(message(15, rpm=...))
    assert health["waveforms"] == {"finding": None, "flaws": {"drive_end": "no_speed"}}


def test_the_configuration_diagnoses_a_bearing_beside_a_model_of_scalars():
    daemon = Daemon("anomaly-example", waveforms=WaveformSettings(rpm=RPM, orders=ORDERS))
    health = daemon.hear(
        {"values": {"de": as_base64(snapshot(np.random.default_rng(0), 1.0, fault="inner"))}}
    )
    assert (health["waveforms"]["finding"]["name"], health["advice"]["action"]) == ("inner", "inspect")
    assert health["age"] is None and not daemon.alerts


def test_a_limit_on_the_velocity_needs_no_data(cli, tmp_path, model):
    limit = ("--signal", "drive_end.velocity_rms", "--limit", 7.1, "--time-unit", "cycle")
    assert not cli("train", "threshold", *limit, "--waveform-unit", "m/s2", "--out", tmp_path / "m").code
    shaking = [own * np.sin(np.arange(RATE) * 2 * np.pi * 50 / RATE) for own in np.linspace(1, 2, 21)]
    sent = [{"age": age, "values": {"drive_end": as_base64(own)}} for age, own in enumerate(shaking)]
    reached = (7.1 * 2**0.5 * 2 * np.pi * 50 / 1_000 - 2) / 0.05
    assert Daemon(tmp_path / "m").hear(*sent)["rul"]["p50"] == pytest.approx(reached, rel=0.15)
    rough = [
        {"age": age, "values": {"drive_end": as_base64(3 * shaking[-1] + age / 99)}} for age in range(12)
    ]
    assert Daemon(tmp_path / "m").hear(*rough)["advice"]["action"] == "maintain"
    brief = Daemon(tmp_path / "m").hear({"age": 1, "values": {"drive_end": as_base64(GOOD[:600])}})
    assert brief["waveforms"]["flaws"] == {"drive_end": "no_reading"}
    with pytest.raises(InputError, match="Train them alike"):
        Group([load_model(model), load_model(tmp_path / "m")])


@pytest.mark.parametrize("kind", ["rul", "hsmm"])
def test_remaining_life_is_learned_from_prepared_waveforms(cli, tmp_path, kind):
    rng, folder = np.random.default_rng(0), tmp_path / "lives"
    folder.mkdir()
    for number, length in enumerate((24, 40, 31, 52, 45, 36, 48)):
        np.savez(folder / f"{number}.npz", **life(rng, np.exp(np.arange(-length, 0) / 12)))
    unseen = (folder / "6.npz").rename(tmp_path / "6.npz")
    assert not cli(
        "prepare", folder, *ORDERS_OPTION, "--ran-to-failure", "--out", tmp_path / "lives.csv"
    ).code
    (tmp_path / "quick.toml").write_text("steps = 30")
    quick = ("--settings", tmp_path / "quick.toml", "--estimator", "trees")
    trained = cli("train", kind, tmp_path / "lives.csv", *quick, "--out", tmp_path / "m")
    assert not trained.code, trained.err
    healths = cli("predict", unseen, "--model", tmp_path / "m", "--json").json_lines
    assert [own["rul"]["p50"] for own in healths[-9::4]] == pytest.approx([8, 4, 0], abs=3.5)
    assert not cli("backtest", unseen, "--model", tmp_path / "m", "--ran-to-failure").code


def test_explain_shows_the_readings_and_not_the_points(cli, model):
    told = cli("explain", "wearwatch/motor/sensors", json.dumps(message(15)), "--model", model).out
    assert (
        "outer race" in told and "drive_end.kurtosis" in told and "Missing" not in told and len(told) < 2_500
    )


def test_spectrum_gives_the_daemons_readings_and_a_plot(cli, tmp_path):
    points = snapshot(np.random.default_rng(0), 1.0)
    wavfile.write(tmp_path / "a.wav", RATE, points)
    np.savetxt(tmp_path / "a.csv", points, header="ch1", comments="")
    options = ("--rpm", RPM, *ORDERS_OPTION)
    shown = cli("spectrum", tmp_path / "a.wav", *options, "--json", "--plot", tmp_path / "a.svg").json
    assert shown == cli("spectrum", tmp_path / "a.csv", "--sample-rate", RATE, *options, "--json").json
    assert (shown["finding"], shown["readings"]["ch1.rms"]) == ("outer", pytest.approx(points.std()))
    assert "outer race, 107 Hz" in (tmp_path / "a.svg").read_text()
    assert (
        "outer race, 107 Hz"
        in cli("spectrum", tmp_path / "a.wav", "--rpm", RPM, "--bearing", "9,7.94,39.04").out
    )
    assert cli("spectrum", tmp_path / "a.wav", "--json").json["finding"] is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (ORDERS_OPTION, "--rpm"),
        (("--rpm", "1797", "--orders", "outer:3"), "cannot be read"),
        (("--rpm", "1797", "--orders", "outer=107.4"), "not in Hz"),
        (("--rpm", "0"), "--rpm"),
        (("--rpm", "nan"), "--rpm"),
        (("--rpm", "n"), "no reading 'n'"),
        (("--rpm", "1797", "--bearing", "9,7.94,1.537"), "one unit"),
        (("--bands", "10,7000"), "nothing above 6000"),
        (("--sample-rate", "25600"), "The file says 12000"),
        (("--snapshot", "2"), "has 1 snapshot"),
    ],
)
def test_spectrum_refuses_options_that_do_not_fit(cli, tmp_path, options, words):
    wavfile.write(tmp_path / "a.wav", RATE, GOOD)
    result = cli("spectrum", tmp_path / "a.wav", *options)
    assert result.code == 2 and words in result.err


def test_a_fleet_of_short_records_keeps_to_its_rate_of_false_alarms(cli, tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        [asset, age, *(10 * asset + rng.standard_normal(3))] for asset in range(20) for age in range(1, 41)
    ]
    rows = np.array(rows)
    rows[(rows[:, 0] == 19) & (rows[:, 1] > 35), 3] += 8
    for name, own in (("early", rows[rows[:, 1] <= 8]), ("late", rows[rows[:, 1] > 8])):
        np.savetxt(tmp_path / f"{name}.csv", own, "%.6g", ",", header="asset,age,a,b,c", comments="")
    assert (
        "too short to check" in cli("train", "anomaly", tmp_path / "early.csv", "--out", tmp_path / "m").out
    )
    healths = cli("predict", tmp_path / "late.csv", "--model", tmp_path / "m", "--json").json_lines
    assert sum(own["anomaly"]["active"] for own in healths[:-5]) <= 1
    assert healths[-1]["anomaly"]["sensors"] == ["b"]
