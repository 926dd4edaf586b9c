import contextlib
import io
import json
import logging
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

# Tests run side by side, and their matrices are small. Some import ONNX Runtime themselves.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "ORT_DISABLE_TELEMETRY"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from tests.support.plant import Plant, find_mosquitto  # noqa: E402
from wearwatch.cli.app import run_command  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


def unavailable(reason):
    """CI must run every test, so what is a skip elsewhere is a failure there."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(os.environ.get("WEARWATCH_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        unavailable(f"needs the public data sets in {folder}; set WEARWATCH_DATA if they are elsewhere")
    return folder


@pytest.fixture
def plant(tmp_path):
    """A broker of its own: Mosquitto where that is installed, else the embedded one."""
    with contextlib.closing(Plant(tmp_path)) as running:
        yield running


@pytest.fixture
def mosquitto_plant(request):
    """For tests of what Mosquitto itself does, such as keeping a session, and of its command-line clients."""
    if not (find_mosquitto() and shutil.which("mosquitto_pub")):
        unavailable("needs Mosquitto: install the packages mosquitto and mosquitto-clients")
    return request.getfixturevalue("plant")


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def json_lines(self):
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli():
    """Runs a wearwatch command in this process: `cli("predict", path, "--last").out`."""

    def run(*arguments):
        out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            code = run_command([str(argument) for argument in arguments])
        for package in ("wearwatch", "wearwatch_trainer"):
            logger = logging.getLogger(package)
            logger.handlers, logger.propagate = [], True
        return Result(code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())

    return run
