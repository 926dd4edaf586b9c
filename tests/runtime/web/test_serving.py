"""The page's settings, and its real process with the test in the daemon's place."""

import contextlib
import select
import socket
import sys

import psutil
import pytest

from tests.support.plant import wait_until
from tests.support.web import TOKEN, Site, alert, health, vitals
from wearwatch.daemon.page import Page, PageConfig, check_page
from wearwatch.demo.stage import LOOPBACK, free_port
from wearwatch.errors import InputError
from wearwatch.messages import AlertState
from wearwatch.web.address import Address

ACKNOWLEDGE = {"action": "acknowledge", "kind": "abort"}


class StandIn:
    def __init__(self, folder):
        self.site, self.fleet, self.alerts = Site(), [health("a")], [alert("a")]
        self.page = Page(PageConfig(listen=self.site.port), folder)

    @property
    def process(self):
        return next(own for own in psutil.Process().children() if "wearwatch.web" in own.cmdline())

    def turn(self):
        select.select(self.page.awaited, [], [], 0.01)
        self.page.take_commands()
        if needs_everything := self.page.needs_everything():
            self.page.show_alerts(self.alerts)
            self.page.show_health(self.fleet)
        self.page.show_vitals(vitals(len(self.fleet)))
        return needs_everything


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("WEARWATCH_PAGE_TOKEN", raising=False)
        stand_in = StandIn(tmp_path_factory.mktemp("state"))
    with contextlib.closing(stand_in.page):
        wait_until(stand_in.turn)
        yield stand_in
        process = stand_in.process
    assert not process.is_running()


@pytest.mark.parametrize(
    ("listen", "address"),
    [
        ("8080", "127.0.0.1:8080"),
        ("LocalHost:80", "127.0.0.1:80"),
        ("[::1]:9", "[::1]:9"),
        ("edge-1:81", "edge-1:81"),
    ],
)
def test_an_address_is_on_loopback_unless_it_says_otherwise(listen, address):
    assert str(Address.parse(listen)) == address


@pytest.mark.parametrize("listen", ["", "0", "65536", "http://a:80", "::1", ":8080", "localhost", "-1"])
def test_a_bad_address_is_explained(listen):
    with pytest.raises(InputError, match="Give a port from 1 to 65535"):
        check_page(PageConfig(listen=listen))


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]"])
def test_any_address_but_loopback_needs_a_token(host, monkeypatch, tmp_path):
    monkeypatch.delenv("WEARWATCH_PAGE_TOKEN", raising=False)
    with pytest.raises(InputError, match="needs a token"):
        Page(PageConfig(listen=f"{host}:{free_port()}"), tmp_path)


def test_a_token_is_read_as_an_editor_saves_it_and_a_short_one_is_refused(tmp_path):
    config = PageConfig(listen=free_port(), token_file=str(tmp_path / "token"))
    (tmp_path / "token").write_text(f"{TOKEN} \r\n", encoding="utf-16")
    assert check_page(config).endswith("with a token")
    (tmp_path / "token").write_text("letmein")
    with pytest.raises(InputError, match="16 to") as refusal:
        check_page(config)
    assert "letmein" not in str(refusal.value)


def test_a_taken_port_and_a_missing_extra_are_explained(tmp_path, monkeypatch):
    with socket.create_server((LOOPBACK, 0)) as other:
        config = PageConfig(listen=other.getsockname()[1])
        assert "TAKEN" in check_page(config)
        with pytest.raises(InputError, match="another program has that port"):
            Page(config, tmp_path)
    monkeypatch.setitem(sys.modules, "leather", None)
    with pytest.raises(InputError, match=r'needs leather.*pip install "\.\[page\]"'):
        Page(config, tmp_path)


def test_without_a_token_it_answers_only_to_loopback_names(daemon):
    def status_as(host):
        return daemon.site.get("/api/fleet", {"Host": host}).status

    assert {status_as(host) for host in ("localhost:9000", "127.0.0.1", "[::1]:80")} == {200}
    assert {status_as(host) for host in ("other.example", "127.0.0.1.example:80", "localhost.example")} == {
        403
    }


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
    ],
)
def test_a_change_from_another_site_never_reaches_the_daemon(daemon, headers, status):
    assert daemon.site.post("/api/commands", ACKNOWLEDGE, headers, asset="a").status == status
    assert daemon.page.take_commands() == []


def test_a_bad_command_is_explained_and_every_answer_carries_the_policy(daemon):
    own = {"Origin": daemon.site.url.rstrip("/")}
    answer = daemon.site.post("/api/commands", ACKNOWLEDGE | {"action": "shelf"}, own, asset="a")
    assert answer.status == 400 and "Did you mean 'shelve'?" in answer.json["error"]
    missing = daemon.site.get("/static/../routes.py")
    assert missing.status == 404
    for one in (answer, missing, daemon.site.get("/")):
        policy = one.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


def test_an_unknown_route_or_method_under_the_api_is_refused_in_json(daemon):
    for path, status in (("/api/fleets", 404), ("/api", 404), ("/api/a/b", 404), ("/api/commands", 405)):
        answer = daemon.site.get(path)
        assert (answer.status, path in answer.json["error"]) == (status, True)
    assert answer.headers["Allow"] == "POST"


def test_a_page_that_falls_behind_holds_nothing_up_and_is_shown_everything_again(daemon, caplog):
    process, flood = daemon.process, [("a", health("a")[1] + b" " * (1 << 20))]
    process.suspend()
    try:
        for _ in range(20):
            daemon.page.show_health(flood)
            assert not daemon.turn()
        daemon.page.show_alerts([alert("a", state=AlertState.CLEARED)])
    finally:
        process.resume()
    assert caplog.text.count("fallen behind") == 1
    daemon.fleet, daemon.alerts = [health("b")], [alert("b", evidence={"cost": 10**30})]
    wait_until(daemon.turn)
    wait_until(lambda: not daemon.turn() and daemon.site.assets() == ["b"])
    assert [own["asset"] for own in daemon.site.get("/api/alerts").json["alerts"]] == ["b"]


def test_a_page_that_dies_is_started_again(daemon, caplog):
    daemon.process.kill()
    wait_until(daemon.turn)
    daemon.site.wait_until_ready()
    assert daemon.site.assets() == [asset for asset, _ in daemon.fleet]
    assert "The page is down" in caplog.text
