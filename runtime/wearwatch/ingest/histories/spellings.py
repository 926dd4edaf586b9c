"""One asset under several spellings, such as Pump-1 and PUMP-1."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from wearwatch.arrays import Floats
from wearwatch.ingest.cells import Array, numbered
from wearwatch.ingest.histories.stretches import Stretch, rows_by
from wearwatch.ingest.names import spelt_alike
from wearwatch.ingest.notes import Notes

_MOST_SHARED = (
    0.5  # Of the rows of the rarer spelling. A row that was entered twice does not make two assets.
)


def merged_in_table(
    names: list[str], codes: Array, clock: Floats, tags: Array | None, path: Path, notes: Notes
) -> tuple[list[str], Array]:
    """The assets' names and each row's, with one spelling for each."""
    if not (groups := spelt_alike(names)):
        return names, codes
    moments = clock if tags is None else clock + 1j * tags
    held = {name: moments[rows] for name, rows in zip(names, rows_by(codes, len(names)), strict=True)}
    usual = _usual_spellings(groups, held, path, notes)
    kept, renumbered = numbered([usual.get(name, name) for name in names])
    return kept, renumbered.astype(codes.dtype)[codes]


def merged_across_files(stretches: list[Stretch], notes: Notes) -> list[Stretch]:
    clocks: dict[str, list[Floats]] = {}
    sources: dict[str, set[Path]] = {}
    for own in stretches:
        clocks.setdefault(own.asset, []).append(own.clock)
        sources.setdefault(own.asset, set()).add(own.source.path)
    # What one file has in two spellings has been judged there.
    groups = [
        group
        for group in spelt_alike(clocks.keys())
        if not any(sources[one] & sources[other] for one, other in combinations(group, 2))
    ]
    held = {name: np.concatenate(clocks[name]) for group in groups for name in group}
    usual = _usual_spellings(groups, held, stretches[0].source.path.parent, notes) if groups else {}
    return [replace(own, asset=usual[own.asset]) if own.asset in usual else own for own in stretches]


def _usual_spellings(
    groups: Sequence[list[str]], held: dict[str, Array], path: Path, notes: Notes
) -> dict[str, str]:
    """Spellings that have rows for the same ages or times are of different assets."""
    usual: dict[str, str] = {}
    for group in groups:
        group.sort(key=lambda name: -len(held[name]))
        distinct = [np.unique(held[name]) for name in group]
        others = sum(map(len, distinct[1:]))
        shared = len(distinct[0]) + others - len(np.unique(np.concatenate(distinct)))
        if shared > _MOST_SHARED * others:
            text = "these names are kept apart, as they have rows for the same ages or times: {names}."
            notes.add(text, path, names=[" and ".join(f"'{name}'" for name in group)])
        else:
            text = "names that differ only in spelling are taken for one asset: {names}."
            notes.add(text, path, names=[" = ".join(f"'{name}'" for name in group)])
            usual |= dict.fromkeys(group, group[0])
    return usual
