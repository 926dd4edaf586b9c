import json
import re
import signal
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import psutil

from tests.support.turbofans import write_flights


def test_a_kept_demo_serves_its_page_until_it_is_stopped_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("WEARWATCH_PAGE_TOKEN", "meant-for-a-real-daemon")
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    data = write_flights(tmp_path / "fleet.csv", {"only": 60})
    command = [sys.executable, "-m", "wearwatch", "demo", "--data", data, "--seconds", "1", "--keep"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(found[1] for line in demo.stdout if (found := re.search(r"stays at (\S+)", line)))
            with build_opener(ProxyHandler({})).open(f"{url}api/daemon") as answer:
                assert json.load(answer)["broker"].startswith("mqtt://127.0.0.1:")
            started = psutil.Process(demo.pid).children(recursive=True)
        finally:
            demo.send_signal(signal.SIGTERM)
        assert "The demo is over" in demo.stdout.read()
    assert demo.returncode == 0
    assert len(started) == 3 and not any(own.is_running() for own in started)
