import os
import re
import shutil
import subprocess
import sys
import textwrap

import msgspec
import pytest

from tests.conftest import ROOT, unavailable
from tests.support.plant import wait_until
from tests.support.turbofans import MODEL, WITH_MODEL, write_flights
from wearwatch.config import Config, GroupConfig, read_config
from wearwatch.demo.stage import LOOPBACK, free_port
from wearwatch.formatting import flatten
from wearwatch.ingest.settings import read_toml

DEPLOY = ROOT / "deploy"
PASSWORD = "-p:w $x'%s:"


def keys_of(config):
    fields = msgspec.to_builtins(config)
    return dict(flatten(fields | {"group": fields["group"][0]}))


def test_the_sample_configuration_shows_every_key_with_its_default(tmp_path):
    sample = DEPLOY / "wearwatch.toml"
    defaults = keys_of(Config(groups=(GroupConfig(models=(MODEL,)),)))
    assert keys_of(read_toml(sample, Config)) == defaults
    uncommented = re.sub(r"(?m)^#(?=\S)", "", sample.read_text())
    (tmp_path / "all.toml").write_text(uncommented)
    shown = keys_of(read_toml(tmp_path / "all.toml", Config))
    elsewhere = re.compile(r"group\.(surge\..*|abort\.(margin|initial_threshold|decay|.*_cost|turn_back))")
    for key, default in defaults.items():
        assert elsewhere.fullmatch(key) or re.search(rf"(?m)^{key.rpartition('.')[2]} = ", uncommented), key
        assert default is None or shown[key] == default, key
    assert read_config(tmp_path / "all.toml").broker.ca_file == str(tmp_path / "ca.pem")


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    if not shutil.which("systemd-analyze"):
        unavailable("needs systemd-analyze")
    unit = tmp_path / "wearwatch.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/wearwatch/bin/wearwatch", sys.executable))
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, [line for line in verified.stderr.splitlines() if "wearwatch" in line]) == (
        0,
        [],
    )
    rating = subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=25", unit], capture_output=True
    )
    assert rating.returncode == 0, rating.stdout[-200:]


@pytest.fixture
def deployed(mosquitto_plant):
    """The broker of deploy/, on a second port, with its users and their access list."""
    plant, port = mosquitto_plant, free_port()
    # The compose file's own lines make the passwords.
    script = re.search(r"(?s)- \|\n(.*?) +chown mosquitto", (DEPLOY / "compose.yaml").read_text())[1]
    script = textwrap.dedent(script).replace("$$", "$").replace("/mosquitto/data", str(plant.folder))
    names = ("WEARWATCH_MQTT_PASSWORD", "PLANT_PASSWORD", "OPERATOR_PASSWORD")
    subprocess.run(["sh", "-ec", script], env=os.environ | dict.fromkeys(names, PASSWORD), check=True)
    settings = (DEPLOY / "mosquitto.conf").read_text().replace("listener 1883", f"listener {port} {LOOPBACK}")
    settings = settings.replace("/mosquitto/data", str(plant.folder)).replace(
        "/mosquitto/config", str(DEPLOY)
    )
    plant.stop_broker()
    plant.start_broker(settings, apart=True)
    plant.deployed_url = f"mqtt://{LOOPBACK}:{port}"
    return plant


def test_under_the_access_list_each_user_can_do_its_own_work_and_no_more(
    deployed, cli, monkeypatch, tmp_path
):
    def as_user(user, *command):
        monkeypatch.setenv("WEARWATCH_MQTT_USERNAME", user)
        monkeypatch.setenv("WEARWATCH_MQTT_PASSWORD", PASSWORD)
        return cli(*command, "--broker", deployed.deployed_url, "--json")

    monkeypatch.setattr("wearwatch.daemon.preflight._ECHO_SECONDS", 3.0)
    assert "access list" in as_user("plant", "check", *WITH_MODEL).json["checks"][-1]["detail"]
    assert as_user("wearwatch", "check", *WITH_MODEL).json["ok"]
    deployed.start_daemon(*WITH_MODEL, url=deployed.deployed_url)
    assert as_user("plant", "replay", write_flights(tmp_path / "fleet.csv", {"a": 200})).json["confirmed"]
    wait_until(deployed.alerts, "an alert")
    assert as_user("plant", "alerts", "list").out == ""
    assert as_user("operator", "alerts", "acknowledge", "a").json["state"] == "acknowledged"
