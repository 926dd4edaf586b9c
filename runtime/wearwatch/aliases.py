"""The released import paths of modules that have moved. Each gives the very module at its new path."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# A package takes its modules along.
MOVED = {
    "wearwatch.prognostics": "wearwatch.sensors",
    "wearwatch.daemon.history": "wearwatch.storage.history",
    "wearwatch.daemon.schema": "wearwatch.storage.schema",
    "wearwatch.daemon.store": "wearwatch.storage.store",
    "wearwatch.daemon.vitals": "wearwatch.vitals",
    "wearwatch_trainer.rul.runs": "wearwatch_trainer.runs",
}


def present_name(name: str) -> str | None:
    for old, new in MOVED.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


class _Aliases:
    """A finder and loader for Python's import system."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        new = present_name(name)
        return ModuleSpec(name, self, loader_state=new) if new and find_spec(new) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def install() -> None:
    # First, or a moved package's modules would be found in its folder and loaded a second time.
    sys.meta_path.insert(0, _Aliases())
