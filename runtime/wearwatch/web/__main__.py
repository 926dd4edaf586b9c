"""The page's process. Only the daemon starts it."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
from pathlib import Path

import msgspec
from aiohttp import web

from wearwatch.web.board import Board
from wearwatch.web.channel import Launch
from wearwatch.web.feed import Feed
from wearwatch.web.routes import application


def _socket(shared: int | bytes) -> socket.socket:
    if sys.platform == "win32":
        return socket.fromshare(shared)
    return socket.socket(fileno=int(shared))


async def _serve(launch: Launch) -> None:
    board, listener = Board(), _socket(launch.listener)
    _, feed = await asyncio.get_running_loop().create_connection(
        lambda: Feed(board), sock=_socket(launch.channel)
    )
    app = application(board, feed.ask, Path(launch.state), launch.token, listener.getsockname()[1])
    runner = web.AppRunner(app, access_log=None, keepalive_timeout=75)
    await runner.setup()
    await web.SockSite(runner, listener).start()
    await feed.closed.wait()
    os._exit(0)  # At once, whatever a thread is reading: the next daemon needs the port.


if __name__ == "__main__":
    # A service manager may signal every process of the unit. This one goes by the daemon alone.
    for name in ("SIGINT", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    logging.basicConfig(format="%(asctime)s %(levelname)s The page: %(message)s")
    gc.freeze()
    gc.set_threshold(100_000, 5, 5)  # Sorting the fleet makes many short-lived objects, and no cycles.
    asyncio.run(_serve(msgspec.msgpack.decode(sys.stdin.buffer.read(), type=Launch)))
