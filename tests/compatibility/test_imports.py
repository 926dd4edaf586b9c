"""`released_names.txt` has each module of the first release, followed by its public names."""

from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

from wearwatch.aliases import MOVED


def test_every_released_name_can_be_imported():
    for line in Path(__file__).with_name("released_names.txt").read_text().splitlines():
        module, *names = line.split()
        imported = import_module(module)
        for name in names:
            assert attrgetter(name)(imported) is not None, f"{module}:{name}"


@pytest.mark.parametrize(
    ("old", "new"), [*MOVED.items(), ("wearwatch.prognostics.rul.model", "wearwatch.sensors.rul.model")]
)
def test_an_old_path_gives_the_very_module_at_the_new_one(old, new):
    assert import_module(old) is import_module(new)
    assert import_module(old).__spec__.name == new


def test_a_module_that_never_was_is_still_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("wearwatch.prognostics.crystal_ball")
