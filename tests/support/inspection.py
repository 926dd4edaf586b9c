"""The example system for inspection planning, and variations of it."""

from pathlib import Path

from msgspec.structs import replace

from wearwatch.decisions.inspection.spec import Component, Costs, Spec, Structure, read_spec

EXAMPLE_FILE = Path(__file__).resolve().parents[2] / "examples" / "inspection.toml"
SERIES = read_spec(EXAMPLE_FILE)
PARALLEL = replace(SERIES, structure=Structure.PARALLEL)
TWO_OF_THREE = replace(SERIES, structure=Structure.K_OUT_OF_N, k=2)


def part(name="p", **fields):
    usual = {"wear_limit": 10.0, "shape_rate": 2.0, "rate": 2.0, "replacement_cost": 20.0}
    return Component(name=name, **usual | fields)


def system(*parts, **fields):
    return Spec(
        **{"time_unit": "day", "costs": Costs(inspection=5.0, downtime=100.0)} | fields, components=parts
    )


def edited_example(folder, *changes):
    """The example's file with each (old, new) applied once."""
    text = EXAMPLE_FILE.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "edited.toml").write_text(text)
    return folder / "edited.toml"
