"""A TCP relay on loopback between one client at a time and a test's broker, which can fail as a network does."""

import contextlib
import select
import socket
import threading

from wearwatch.demo.stage import LOOPBACK


class Relay:
    def __init__(self, port):
        self.is_deaf = False  # What the client sends is lost, until it connects again.
        self._port, self._server = port, socket.create_server((LOOPBACK, 0))
        self.url = f"mqtt://{LOOPBACK}:{self._server.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _serve(self):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._server.accept()
                self.is_deaf = False
                with (
                    client,
                    contextlib.suppress(OSError),
                    socket.create_connection((LOOPBACK, self._port)) as broker,
                ):
                    self._pass_on(client, broker)

    def _pass_on(self, client, broker):
        while True:
            for end in select.select([client, broker], [], [])[0]:
                if not (data := end.recv(1 << 16)):
                    return
                if end is broker:
                    client.sendall(data)
                elif not self.is_deaf:
                    broker.sendall(data)
