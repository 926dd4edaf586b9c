"""What the fleet page costs the daemon, and how fast it loads: `python -m benchmarks.page [ASSETS]`."""

import contextlib
import statistics
import sys
import threading
import time
import urllib.request
from collections import defaultdict
from collections.abc import Iterator

import psutil

from benchmarks.rig import Fleet, cpu_seconds, rig
from tests.support.browser import chromium
from wearwatch.demo.stage import LOOPBACK, free_port
from wearwatch.web.address import Address

_WARM_ROUNDS, _ROUNDS, _TURNS, _LOADS = 32, 6, 5, 5
_OFF, _UNSEEN, _OPEN = "no page", "page served, none open", "one page open"
_ASKED_EACH_SECOND = ("api/daemon", "api/fleet", "api/alerts?size=4")
_NOTE_FIRST_ROWS = """
new MutationObserver(() => {
  const note = () => window.shown ??= performance.now();
  if (document.querySelector("tbody tr")) requestAnimationFrame(() => setTimeout(note));
}).observe(document, {childList: true, subtree: true});
"""


@contextlib.contextmanager
def _viewer(url: str) -> Iterator[None]:
    """Asks what an open page asks. A real browser would run on another machine."""
    closed = threading.Event()

    def look() -> None:
        while True:
            for route in _ASKED_EACH_SECOND:
                urllib.request.urlopen(url + route).read()
            if closed.wait(1.0):
                return

    (thread := threading.Thread(target=look)).start()
    try:
        yield
    finally:
        closed.set()
        thread.join()


def _load_seconds(url: str) -> list[float]:
    """From asking for the page until its rows are painted. Nothing is cached."""
    with chromium() as browser:
        browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": _NOTE_FIRST_ROWS})
        seconds = []
        for _ in range(_LOADS):
            browser.get("about:blank")
            time.sleep(2)
            browser.get(url)
            while not (shown := browser.execute_script("return window.shown")):
                time.sleep(0.2)
            seconds.append(shown / 1000)
    return seconds


def main(assets: int = 5_000) -> None:
    fleet, samples = Fleet(assets, _WARM_ROUNDS + _TURNS * _ROUNDS + 1), assets * _ROUNDS
    total, of_page, wall = defaultdict(list), defaultdict(list), defaultdict(list)
    with contextlib.ExitStack() as stack:
        contenders = {}
        for name in (_OFF, _UNSEEN, _OPEN):
            running, address = stack.enter_context(rig()), Address(LOOPBACK, free_port())
            daemon = running.start_daemon(*(() if name == _OFF else ("--page", str(address))))
            running.measure(daemon, fleet.messages(0, _WARM_ROUNDS, _WARM_ROUNDS), 1)
            contenders[name] = running, daemon, address.url
        # By turns, on the same messages, so that a change in the machine's speed meets all three alike.
        for first in range(_WARM_ROUNDS, _WARM_ROUNDS + _TURNS * _ROUNDS, _ROUNDS):
            for name, (running, daemon, url) in contenders.items():
                before = cpu_seconds(daemon.children())
                with _viewer(url) if name == _OPEN else contextlib.nullcontext():
                    cost = running.measure(daemon, fleet.messages(first, first + _ROUNDS), samples)
                total[name].append(cost.cpu_seconds)
                wall[name].append(cost.wall_seconds)
                of_page[name].append(cpu_seconds(daemon.children()) - before)
        print(
            f"{assets:,} assets, {_TURNS} turns of {samples:,} samples; load average {psutil.getloadavg()[0]:.1f}"
        )
        for name in contenders:
            losses = [1 - off / own for off, own in zip(total[_OFF], total[name], strict=True)]
            print(
                f"{name:24}{_TURNS * samples / sum(total[name]):8,.0f} samples a CPU-second, "
                f"loss {1 - sum(total[_OFF]) / sum(total[name]):5.1%} (turns {min(losses):.1%} to {max(losses):.1%}); "
                f"the page's process {sum(of_page[name]) / sum(total[name]):.1%} of the CPU time; "
                f"{_TURNS * samples / sum(wall[name]):,.0f} samples a second"
            )
        running, daemon, url = contenders[_OPEN]
        last = _WARM_ROUNDS + _TURNS * _ROUNDS
        running.measure(
            daemon, fleet.messages(last, last + 1), 1
        )  # So that the first load must sort the fleet.
        loads = _load_seconds(url)
        print(
            f"Loads in {statistics.median(loads):.2f} s (median of {', '.join(f'{own:.2f}' for own in loads)})"
        )
        print(f"The page's process holds {daemon.children()[0].memory_info().rss / 1e6:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
