#!/usr/bin/env python3
"""Set up a virtual environment in this checkout and run a task in it. It needs only Python.

python3 dev.py demo [OPTIONS]    the demo, with the daemon's light dependencies
python3 dev.py test [OPTIONS]    the tests, with the trainer too
python3 dev.py oldest [OPTIONS]  the tests, with each dependency at its lower bound in pyproject.toml
python3 dev.py lint              ruff, mypy and the import rules

WEARWATCH_VENVS names another folder for the environments.
"""

import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
OLDEST_PYTHON = (3, 11)
# Its lower bound too. On x86-64 Linux, PyPI has older releases only as CUDA builds of several GB.
TORCH = "torch==2.13.0"
# The tests use only its payload classes, and its requirements would downgrade paho.
SPARKPLUG = ["--no-deps", "pysparkplug>=0.6,<0.7"]


def lower_bounds(pyproject: str) -> list[str]:
    """`name>=version` as `name==version`, for the dependencies and every extra but the linters'."""
    import tomllib  # An older Python lacks it, and must get as far as being told so.

    project = tomllib.loads(pyproject)["project"]
    extras = [wanted for extra, wanted in project["optional-dependencies"].items() if extra != "dev"]
    groups = [project["dependencies"], *extras]
    bounds = [re.match(r"([^>;]+)>=([^,;]+)[^;]*(;.*)?", wanted) for group in groups for wanted in group]
    return sorted({f"{own[1]}=={own[2]}{own[3] or ''}" for own in bounds if own and own[1] != "torch"})


def installs(name: str) -> list[list[str]]:
    """Each is one `pip install`."""
    if name == ".venv-demo":
        return [["--editable", ".[demo]"]]
    if name == ".venv-oldest":
        return [
            [TORCH, *lower_bounds((ROOT / "pyproject.toml").read_text()), "--editable", ".[test]"],
            SPARKPLUG,
        ]
    return [[TORCH, "--editable", ".[dev]"], SPARKPLUG]


def environment(name: str) -> Path:
    """Its Python. It is installed again when the requirements have changed."""
    folder = Path(os.environ.get("WEARWATCH_VENVS", ROOT)).resolve() / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + repr((ROOT, installs(name))).encode())
    stamp = folder / "installed"
    if python.exists() and stamp.exists() and stamp.read_text() == wanted.hexdigest():
        return python
    print(f"Installing into {folder}. This is done once.", file=sys.stderr, flush=True)
    if subprocess.call([sys.executable, "-m", "venv", folder]):
        sys.exit("A virtual environment could not be made. On Debian or Ubuntu, install python3-venv.")
    for arguments in installs(name):
        pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments]
        if subprocess.call(pip, cwd=ROOT):
            sys.exit("pip failed, as it says above. Mend that, then run this again.")
    stamp.write_text(wanted.hexdigest())
    return python


def lint() -> int:
    python = environment(".venv")
    checks = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"])
    return max(subprocess.call([python.parent / tool, *options], cwd=ROOT) for tool, *options in checks)


def main(task: str = "", *options: str) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"wearwatch needs Python {'.'.join(map(str, OLDEST_PYTHON))} or newer.")
    if task == "demo":
        return subprocess.call([environment(".venv-demo"), "-m", "wearwatch", "demo", *options])
    if task in ("test", "oldest"):
        # Many tests wait for a broker or a daemon, so a worker more than there are cores pays.
        workers = str(min((os.cpu_count() or 1) + 1, 8))
        pytest = ["-m", "pytest", "-q", "-n", workers, "--dist", "loadfile", *options]
        python = environment(".venv" if task == "test" else ".venv-oldest")
        return subprocess.call([python, *pytest], cwd=ROOT)
    if task == "lint":
        return lint()
    print(__doc__, file=sys.stderr)
    return 2


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
