"""A column of a table, packed so that it takes about as much memory as it did on disk.

Every loader makes these blocks, and none says what a cell means: that is left to `tables.py`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from wearwatch.arrays import Bools
from wearwatch.errors import InputError
from wearwatch.ingest.times import format_instant

Array = NDArray[Any]
_APART = "\0"  # No text file holds one.
_SAMPLED = 400


class NoRowsError(InputError):
    """A table with nothing in it, as a logger writes for a week in which it was off."""


@dataclass(frozen=True)
class Block:
    """Some thousands of a column's cells."""

    size: int
    content: str | Array  # Its words, joined; or a Parquet file's numbers, with NaN for none.
    codes: Array | None = None  # Which word each cell has. Without them, a word for each cell.
    is_time: bool = False  # The numbers are seconds since 1970.

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Block":
        sample = cells[:_SAMPLED]
        if 2 * len(set(sample)) > len(sample):
            return cls(len(cells), _APART.join(cells))
        words, codes = numbered(cells)
        return cls.coded(words, codes)

    @classmethod
    def coded(cls, words: Sequence[str], codes: Array) -> "Block":
        """Each word must be some cell's."""
        return cls(len(codes), _APART.join(words), codes.astype(np.min_scalar_type(len(words))))

    def unpacked(self) -> tuple[list[str], Array | None]:
        if isinstance(self.content, str):
            return self.content.split(_APART), self.codes
        numbers, codes = np.unique(self.content, return_inverse=True)
        return [self._spelt(number) for number in numbers.tolist()], codes

    def texts(self) -> list[str]:
        words, codes = self.unpacked()
        return words if codes is None else [words[code] for code in codes.tolist()]

    def taken(self, rows: Array) -> "Block":
        if not isinstance(self.content, str):
            return replace(self, size=len(rows), content=self.content[rows])
        words, codes = self.unpacked()
        return Block.of([words[code] for code in (rows if codes is None else codes[rows]).tolist()])

    def _spelt(self, number: float) -> str:
        if math.isnan(number):
            return ""
        return format_instant(number) if self.is_time else repr(number).removesuffix(".0")


class Cells(Sequence[str]):
    def __init__(self, blocks: Iterable[Block]) -> None:
        self.blocks = [block for block in blocks if block.size]
        self._starts = np.cumsum([0, *(block.size for block in self.blocks)])

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Cells":
        return cells if isinstance(cells, Cells) else cls([Block.of(cells)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __iter__(self) -> Iterator[str]:
        for block in self.blocks:
            yield from block.texts()

    @overload
    def __getitem__(self, row: int) -> str: ...
    @overload
    def __getitem__(self, row: slice) -> list[str]: ...
    def __getitem__(self, row: int | slice) -> str | list[str]:
        if isinstance(row, slice) or len(self.blocks) == 1:
            return self.texts[row]
        return self.at(np.array([range(len(self))[row]]))[0]

    @cached_property
    def texts(self) -> list[str]:
        """All of them unpacked, which suits a log but not an export."""
        return list(self)

    @cached_property
    def sample(self) -> list[str]:
        """A few hundred cells from all over the column."""
        blocks = self.blocks[:: max(1, len(self.blocks) // 8)]
        step = max(1, sum(block.size for block in blocks) // 200)
        return Cells(block.taken(np.arange(0, block.size, step)) for block in blocks).texts

    def at(self, rows: Array) -> list[str]:
        """The cells of some rows, which are in rising order."""
        parts = np.split(rows, np.searchsorted(rows, self._starts[1:-1]))
        found = zip(self.blocks, parts, self._starts, strict=False)
        return [cell for block, own, start in found if len(own) for cell in block.taken(own - start).texts()]

    def words(self, holding: str = "") -> Iterator[str]:
        """Each text at least once, in order. With `holding`, blocks of text with none of those signs are skipped."""
        for block in self.blocks:
            if not holding or (
                isinstance(block.content, str) and any(map(block.content.__contains__, holding))
            ):
                yield from block.unpacked()[0]

    def converted(
        self, from_words: Callable[[list[str]], Array], from_numbers: Callable[[Block], Array] | None = None
    ) -> Array:
        """A value for each cell. A word that a block repeats is converted once."""
        result = np.empty(0)
        for block, start in zip(self.blocks, self._starts.tolist(), strict=False):
            if from_numbers and not isinstance(block.content, str):
                values = from_numbers(block)
            else:
                words, codes = block.unpacked()
                values = from_words(words) if codes is None else from_words(words)[codes]
            if not start:
                result = np.empty(len(self), values.dtype)
            result[start : start + block.size] = values
        return result

    @cached_property
    def labels(self) -> tuple[list[str], Array]:
        """The distinct texts, and which of them each cell has."""
        known: dict[str, int] = {}

        def number(words: list[str]) -> Array:
            distinct, codes = numbered(words)
            return np.array([known.setdefault(word, len(known)) for word in distinct], np.int32)[codes]

        codes = self.converted(number)
        return list(known), codes.astype(np.min_scalar_type(len(known)))

    def kept(self, keep: Bools) -> "Cells":
        parts = zip(self.blocks, np.split(keep, self._starts[1:-1]), strict=True)
        return Cells(block if own.all() else block.taken(np.flatnonzero(own)) for block, own in parts)


def numbered(cells: Sequence[str]) -> tuple[list[str], Array]:
    """The distinct texts in order of appearance, and which of them each cell has."""
    words = list(dict.fromkeys(cells))
    codes = dict(zip(words, range(len(words)), strict=True))
    return words, np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))
