"""One real daemon and one browser. Each test uses assets of its own, and leaves the daemon running."""

import contextlib
import csv
import io
import json
import re
import shutil
import signal
import subprocess
from importlib import import_module
from itertools import pairwise
from xml.etree import ElementTree

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from selenium.webdriver import ActionChains, Keys

from tests.conftest import ROOT, unavailable
from tests.support.browser import chromium, has_chromium, resize, text_of
from tests.support.plant import Plant, wait_until
from tests.support.turbofans import WITH_MODEL, flight
from tests.support.web import TOKEN, Site
from wearwatch.config import load_groups, read_config
from wearwatch.engine import Engine
from wearwatch.ingest.inputs import Event, EventType
from wearwatch.kinds import KINDS
from wearwatch.messages import encode

RULES = ROOT / "deploy" / "prometheus-rules.yaml"
ODD_NAMES = ["<script>", "a'b", "../x", "=cmd()", '"><img src=x onerror=alert(1)>', "a&b #1 ?ü%41"]


@pytest.fixture(scope="module")
def site():
    return Site(TOKEN)


def start(plant, site):
    plant.start_daemon(*WITH_MODEL, "--page", site.port, environment={"WEARWATCH_PAGE_TOKEN": TOKEN})
    site.wait_until_ready()


@pytest.fixture(scope="module")
def plant(tmp_path_factory, site):
    with contextlib.closing(Plant(tmp_path_factory.mktemp("page"))) as running:
        start(running, site)
        yield running


@pytest.fixture(scope="module")
def signed_in(plant, site):
    if not has_chromium():
        unavailable("needs Chromium: install the packages chromium and chromium-driver")
    with chromium() as browser:
        browser.get(site.url)
        sees(browser, "#sign-in:not([hidden])", "Sign in")
        browser.switch_to.active_element.send_keys("wrong", Keys.ENTER)
        sees(browser, "#sign-in .error", "not this daemon's token")
        browser.switch_to.active_element.send_keys(Keys.BACKSPACE * 5, TOKEN, Keys.ENTER)
        sees(browser, "#link", "Live")
        yield browser


@pytest.fixture
def browser(signed_in):
    yield signed_in
    faults = [own for own in signed_in.get_log("browser") if own["source"] in ("javascript", "security")]
    assert not faults


@pytest.fixture
def promtool():
    return shutil.which("promtool") or unavailable("needs promtool: install the package prometheus")


@pytest.fixture
def demo_healths(tmp_path):
    """Of each model kind with a section, at several points of its scene."""
    healths = []
    for scene in (import_module(kind.scene).scene() for kind in KINDS.values() if kind.section):
        (tmp_path / "c.toml").write_text(f"[[group]]\nmodels = {json.dumps(scene.models)}\n{scene.settings}")
        engine = Engine(load_groups(read_config(tmp_path / "c.toml")))
        inputs = [item for _, item in sorted(scene.script, key=lambda cue: cue[0])]
        for start, end in pairwise([0, *range(1, len(inputs), len(inputs) // 10 + 1), None]):
            changed = engine.process(inputs[start:end]).changed
            healths += [encode(engine.health(asset)).decode() for asset in changed]
    return healths


def sees(browser, selector, words):
    wait_until(lambda: words in text_of(browser, selector), f"{words!r} in {selector}")


def press(browser, selector):
    wait_until(lambda: browser.find_elements("css selector", selector), selector)[0].click()


def fill_in(browser, **fields):
    for name, text in fields.items():
        field = browser.find_element("css selector", f"dialog [name={name}]")
        field.clear()
        field.send_keys(text)


def wear_out(plant, *assets):
    plant.send([sample for asset in assets for sample in flight(asset)[-45:-3]])


def test_a_live_alert_is_acknowledged_on_the_page_and_the_change_is_on_mqtt(plant, site, browser):
    browser.get(f"{site.url}#search=live-1")
    sees(browser, "[data-panel=alerts]", "No open alerts")
    wear_out(plant, "live-1")
    sees(browser, ".alert", "Maintenance due")
    press(browser, "[data-action=acknowledge]")
    fill_in(browser, by="night shift", note="parts <b>ordered</b>")
    press(browser, "#command-send")
    change = plant.wait_for_alert("live-1", "maintenance_due", "acknowledged")
    assert (change["by"], change["note"]) == ("night shift", "parts <b>ordered</b>")
    assert change["id"] == plant.wait_for_alert("live-1", "maintenance_due")["id"]
    sees(browser, ".alert", "Acknowledged by night shift")
    assert "parts <b>ordered</b>" in text_of(browser, ".alert")


def test_an_alert_is_shelved_and_unshelved_by_keyboard_on_a_tablet(plant, site, browser):
    wear_out(plant, "shelf-1")
    resize(browser, 768, 1024, touch=True)
    browser.get(f"{site.url}#search=shelf-1")
    sees(browser, ".alert", "shelf-1")
    assert browser.execute_script("return document.documentElement.scrollWidth") == 768
    browser.find_element("css selector", "[data-action=shelve]").send_keys(Keys.ENTER)
    ActionChains(browser).send_keys("1 h", Keys.TAB, "day shift", Keys.ENTER).perform()
    shelved = plant.wait_for_alert("shelf-1", "maintenance_due", "shelved")
    hours = browser.execute_script(
        "return (Date.parse(arguments[0]) - Date.now()) / 36e5", shelved["shelved_until"]
    )
    assert (shelved["by"], round(hours)) == ("day shift", 1)
    sees(browser, ".alert", "Shelved until")
    browser.find_element("css selector", "[data-action=unshelve]").send_keys(Keys.ENTER)
    ActionChains(browser).send_keys(Keys.ENTER).perform()
    wait_until(lambda: plant.alerts("shelf-1", "maintenance_due")[-1]["state"] == "active")
    resize(browser, 1440, 900)


def test_odd_names_stay_text_in_the_page_its_addresses_and_the_csv(plant, site, browser):
    wear_out(plant, *ODD_NAMES)
    for name in ODD_NAMES:
        browser.get(f"{site.url}#")
        sees(browser, "#tools:not([hidden]) h1", "Fleet")
        browser.find_element("id", "search").send_keys(name)
        wait_until(lambda name=name: text_of(browser, "tbody th").strip() == name, name)
        assert browser.execute_script("return document.querySelectorAll('body script, body img').length") == 0
        press(browser, "tbody a")
        sees(browser, ".title h1", name)
        wait_until(lambda: browser.execute_script("return document.querySelector('.chart').naturalWidth"))
        assert browser.execute_script("return document.querySelectorAll('body script, body img').length") == 1
        command = {"action": "acknowledge", "kind": "maintenance_due", "by": name}
        assert site.post("/api/commands", command, asset=name).status == 200
    rows = csv.DictReader(
        io.StringIO(site.get("/api/history.csv", asset="=cmd()").text.removeprefix("\ufeff"))
    )
    assert {(row["asset"], row["by"]) for row in rows} == {("'=cmd()", ""), ("'=cmd()", "'=cmd()")}


def test_updates_disturb_neither_typing_nor_focus(plant, site, browser):
    life = flight("calm-b")
    plant.send([*flight("calm-a")[130:170], *life[:40]])
    browser.get(f"{site.url}#search=calm-")
    wait_until(lambda: text_of(browser, "tbody th").split() == ["calm-a", "calm-b"])
    link = browser.find_element("link text", "calm-b")
    browser.execute_script("arguments[0].focus()", link)
    plant.send(life[40:-3])
    wait_until(lambda: text_of(browser, "tbody th").split() == ["calm-b", "calm-a"])
    assert browser.switch_to.active_element == link

    press(browser, "[aria-label='Acknowledge: Maintenance due on calm-b']")
    fill_in(browser, by="planner", note="half a no")
    plant.event("calm-b", type="replaced")
    sees(browser, "[data-panel=alerts]", "No open alerts")
    typing = browser.switch_to.active_element
    typing.send_keys("te", Keys.ENTER)
    assert typing.get_property("value") == "half a note"
    sees(browser, "dialog .error", "There is no open alert")
    press(browser, "#command-cancel")


def test_an_assets_page_shows_its_mission_and_past_and_an_abort_cannot_be_shelved(plant, site, browser):
    plant.send([*flight("jet")[120:170], Event("jet", EventType.MISSION_START, mission="M7", length=90)])
    browser.get(f"{site.url}#asset=jet")
    sees(browser, "[data-panel=advice]", "Abort now")
    assert "Sensors that have moved most" in text_of(browser, "[data-panel=advice]")
    assert re.search(r"M7\s+Still to go\s+90 cycles", text_of(browser, "[data-panel=section-mission]"))
    assert "Mission start" in text_of(browser, "[data-panel=events]")
    assert "Abort M7" in text_of(browser, "[data-panel=changes]")
    assert "At age 170: Abort M7" in text_of(browser, "[data-panel=alerts]")
    assert text_of(browser, ".alert[data-severity=critical] button") == "Acknowledge"
    refused = site.post("/api/commands", {"action": "shelve", "kind": "abort"}, asset="jet")
    assert (refused.status, refused.json["error"][:26]) == (409, "An abort cannot be shelved")
    assert site.get("/api/asset", asset="jet").json["trend"][-1]["p50"] == plant.health("jet")["rul"]["p50"]
    assert (
        "Remaining life (cycles)"
        in ElementTree.fromstring(site.get("/api/trend.svg", asset="jet").text).itertext()
    )
    browser.get(f"{site.url}#asset=nobody")
    sees(browser, "#content", "knows no asset named 'nobody'")


def test_every_section_of_the_demo_is_presented_and_so_is_an_unknown_one(browser, demo_healths):
    script = """
        const {sectionPanels} = await import('./static/sections.js');
        const panels = arguments[0].flatMap(own => sectionPanels(JSON.parse(own)));
        return panels.map(panel => panel.textContent).join('\\n')"""
    unknown = {"oil_analysis": {"iron_ppm": 12.5, "flags": ["<i>water</i>"], "lab": {"certified": True}}}
    shown = browser.execute_script(script, [*demo_healths, json.dumps(unknown)])
    for words in (
        "Next PM",
        "Next inspection",
        "against a target of 90%",
        "allowed24 days",
        "A repair gives back",
    ):
        assert words in shown
    assert shown.endswith("Oil analysisIron ppm12.5Flags<i>water</i>LabCertifiedYes")
    assert not re.search(r"undefined|null|NaN|\[object", shown)


def test_an_interval_that_ends_at_the_ceiling_says_so(browser):
    script = (
        "const {intervalWords} = await import('./static/words.js'); return arguments[0].map(intervalWords)"
    )
    lives = [
        {"p05": low, "p95": 125, "p95_capped": top} for low, top in ((125, True), (90, True), (90, False))
    ]
    assert browser.execute_script(script, lives) == ["125+", "90 to 125+", "90 to 125"]


def test_stale_data_is_marked_in_the_fleet_and_on_its_asset(plant, site, browser):
    life = flight("stuck")
    plant.send([*life[100:140], *life[80:90]])
    browser.get(f"{site.url}#view=doubtful&search=stuck")
    sees(browser, "tr.in-doubt", "Stale")
    press(browser, "tbody a")
    sees(browser, ".caution", "The data is stale")


def test_a_large_fleet_is_paged_and_searched(plant, site, browser):
    plant.send([flight(f"many-{number}", life=40)[0] for number in range(1, 31)])
    browser.get(f"{site.url}#search=MANY-")
    sees(browser, "[data-panel=assets] .pager", "1\u201325 of 30")
    press(browser, "[data-panel=assets] [data-key=Next]")
    sees(browser, "[data-panel=assets] .pager", "26\u201330 of 30")
    assert site.assets(search="many-", page=99) == text_of(browser, "tbody th").split()
    assert site.assets(search="many-", view="alerted") == []
    assert {
        site.get("/api/fleet", **bad).status for bad in ({"page": "0"}, {"size": "x"}, {"view": "x"})
    } == {400}


def test_the_token_guards_all_but_the_probes_and_the_empty_page(plant, site):
    stranger = {"Authorization": "Bearer wrong"}
    for path in ("/metrics", "/api/daemon", "/api/fleet", "/api/alerts", "/api/asset", "/api/history.csv"):
        assert site.get(path, stranger).status == 401
    assert site.post("/api/commands", {}, stranger, asset="a").status == 401
    assert {site.get(path, stranger).status for path in ("/", "/healthz", "/readyz")} == {200}
    cookie = site.post("/api/session", {"token": TOKEN}, stranger).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie and TOKEN not in cookie
    session = cookie.partition(";")[0]
    assert site.get("/metrics", stranger | {"Cookie": session}).status == 200
    assert site.get("/metrics", stranger | {"Cookie": session.replace("=", "=9")}).status == 401


def test_promtool_accepts_the_metrics_and_the_rules(plant, site, promtool):
    def samples():
        families = text_string_to_metric_families(site.get("/metrics").text)
        return {
            (own.name, *sorted(own.labels.values())): own.value for one in families for own in one.samples
        }

    before, malformed = samples(), ("wearwatch_rejected_total", "malformed")
    wear_out(plant, "counted")
    plant.publish("wearwatch/counted/sensors", "not JSON")
    wait_until(lambda: samples()[malformed] == before[malformed] + 1)
    after, due = samples(), ("wearwatch_alerts", "active", "maintenance_due", "warning")
    assert after[due] == before[due] + 1
    assert after.keys() == before.keys()
    assert after["wearwatch_commit_latency_seconds_count",] == after["wearwatch_messages_total",] > 42
    subprocess.run([promtool, "check", "metrics"], input=site.get("/metrics").text, text=True, check=True)
    subprocess.run([promtool, "check", "rules", RULES], check=True)
    assert set(re.findall(r"wearwatch_\w+", RULES.read_text())) <= {name for name, *_ in after}


def test_the_rules_fire_on_their_faults_and_not_on_a_sound_daemon(promtool, tmp_path):
    faults = {  # A series, its values when sound and when not, and the alert.
        "up{}": ("1", "0", "Down"),
        "wearwatch_heartbeat_age_seconds{}": ("1", "40", "Hung"),
        "wearwatch_broker_connected{}": ("1", "0", "BrokerLost"),
        "wearwatch_outbox_depth{}": ("0", "3", "OutboxStuck"),
        "wearwatch_accepted_total{}": ("0+100", "5", "NoInput"),
        'wearwatch_rejected_total{cause="late",}': ("0+1", "0+10", "Rejects"),
        'wearwatch_assets{status="stale",}': ("1", "20", "DataInDoubt"),
        'wearwatch_alerts{severity="critical",state="active",}': ("0", "1", "CriticalUnacknowledged"),
    }
    alike = {
        "wearwatch_messages_total{}": "0+100",
        'wearwatch_rejected_total{cause="repeated",}': "0+50",
        'wearwatch_assets{status="ok",}': "80",
    }
    series = [
        {"series": name.replace("}", f'job="wearwatch",instance="{instance}"}}'), "values": f"{values}x60"}
        for which, instance in enumerate(("sound", "faulty"))
        for name, values in (alike | {name: fault[which] for name, fault in faults.items()}).items()
    ]
    firing = {
        "expr": 'count by (alertname, instance) (ALERTS{alertstate="firing"})',
        "eval_time": "50m",
        "exp_samples": [
            {"labels": f'{{alertname="Wearwatch{name}",instance="faulty"}}', "value": 1}
            for *_, name in faults.values()
        ],
    }
    case = {"interval": "1m", "input_series": series, "promql_expr_test": [firing]}
    (tmp_path / "rules.json").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [case]}))
    subprocess.run([promtool, "test", "rules", tmp_path / "rules.json"], check=True)


def test_a_lost_broker_and_a_hung_daemon_show_plainly(plant, site, browser):
    browser.get(f"{site.url}#search=nothing")
    plant.stop_broker()
    sees(browser, "#banner", "no link to the broker")
    assert (site.get("/healthz").status, site.get("/readyz").status) == (200, 503)
    plant.start_broker()
    sees(browser, "#link", "Live")
    plant.daemon.send_signal(signal.SIGSTOP)
    try:
        sees(browser, "#banner", "not responding")
        assert site.get("/healthz").status == 503
        assert site.post("/api/commands", {"action": "acknowledge", "kind": "abort"}, asset="a").status == 503
    finally:
        plant.daemon.send_signal(signal.SIGCONT)
    sees(browser, "#link", "Live")
    assert text_of(browser, "#banner") == ""


def test_the_page_outlasts_a_reload_ends_with_a_killed_daemon_and_comes_back_whole(plant, site, browser):
    wear_out(plant, "kept-1")
    assert (
        site.post("/api/commands", {"action": "shelve", "kind": "maintenance_due"}, asset="kept-1").status
        == 200
    )
    (page,) = psutil.Process(plant.daemon.pid).children()
    page.send_signal(signal.SIGHUP)
    page.send_signal(signal.SIGINT)
    assert plant.reload_daemon() is None
    browser.get(f"{site.url}#search=kept-1")
    sees(browser, ".alert", "Shelved until")
    assert psutil.Process(plant.daemon.pid).children() == [page]

    plant.kill_daemon()
    sees(browser, "#banner", "cannot reach the daemon")
    start(plant, site)
    sees(browser, "#link", "Live")
    assert "Shelved until" in text_of(browser, ".alert")
    assert "Traceback" not in plant.log
