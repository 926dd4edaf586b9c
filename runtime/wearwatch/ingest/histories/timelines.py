"""Rows of the same sensors, from one file or several, put in order: repeats, overlaps and clocks that step back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import InputError
from wearwatch.ingest.histories.stretches import Stretch
from wearwatch.ingest.notes import Notes

_LONGEST_STEP_BACK = 3_700.0  # Seconds: the end of summer time, or a clock that is put right.
_RARE = 0.002  # Of the rows.
_NUDGE = 1.0  # Seconds, at most, between rows that had the same time.


class OverlapError(InputError):
    """Two files tell different stories under one asset's name."""


class Series(NamedTuple):
    names: tuple[str, ...]
    clock: Floats  # [n], rising strictly
    values: Floats  # [n, F]
    times: Floats | None  # [n]: dates beside the ages
    lost: Floats | None = None  # [n]: the seconds by which the clock has been set back so far


class Timeline:
    """Stretches of one asset that have the same columns, and which of their rows are kept, in which order."""

    def __init__(self, stretches: Sequence[Stretch], notes: Notes) -> None:
        self._parts = sorted(stretches, key=lambda own: (own.clock.min(), own.clock.max()))
        self._notes, self._starts = notes, np.cumsum([0, *(len(own.clock) for own in self._parts)])
        self._clock = _end_to_end([own.clock for own in self._parts])
        self._values = _end_to_end([own.values for own in self._parts])
        self._is_in_order = bool((self._clock[1:] > self._clock[:-1]).all())
        self._rows = np.empty(0, np.int64) if self._is_in_order else np.arange(len(self._clock))

    def __len__(self) -> int:
        return len(self._clock)

    def contested(self) -> Floats:
        """The times or ages that a file has twice, with different readings."""
        if self._is_in_order:
            return np.empty(0)
        earlier, later, is_same = self._pairs()
        return np.asarray(self._clock[later[~is_same & (self._files(earlier) == self._files(later))]])

    def drop_repeats(self, contested: Floats, *, is_dated: bool) -> None:
        """A row that is there twice counts once, unless another tag shows that its time really came twice."""
        if self._is_in_order:
            return
        while len((pairs := self._pairs())[0]):
            earlier, later, is_same = pairs
            is_across = self._files(earlier) != self._files(later)
            is_repeat = is_same & (is_across | ~np.isin(self._clock[later], contested))
            if not is_repeat.any():
                break
            self._drop(
                later[is_repeat], "{count} row(s) repeat another exactly, and count once. This is the first."
            )
        if len(self._parts) > 1:
            self._refuse_other_stories(is_dated)
            earlier, later, _ = self._pairs()
            text = "{count} row(s) give way to a later file's, which has other readings for the same time."
            self._drop(earlier[self._files(earlier) != self._files(later)], text)

    def repeats(self) -> tuple[Ints, Ints]:
        """Rows whose time or age is that of another, and those others."""
        earlier, later, _ = self._pairs()
        return later, earlier

    def is_daily(self) -> bool:
        return not (self._clock % 86_400).any()

    def where(self, row: int) -> str:
        number = int(self._files(np.array(row)))
        return self._parts[number].where(row - self._starts[number])

    def by_age(self) -> Series:
        rows = slice(None) if self._is_in_order else self._sorted()
        times = [own.times for own in self._parts if own.times is not None]
        beside = _end_to_end(times)[rows] if len(times) == len(self._parts) else None
        return Series(self._parts[0].names, self._clock[rows], self._values[rows], beside)

    def by_time(self) -> Series:
        """No row is lost: where times do not rise, they are moved until they do."""
        names = self._parts[0].names
        if self._is_in_order:
            return Series(names, self._clock, self._values, None)
        if not self.is_set_back():
            rows = self._sorted()
            text = "{count} row(s) have the time of another but other readings, and are put up to a second later."
            self._note(text, self.repeats()[0])
            return Series(names, _nudged(self._clock[rows]), self._values[rows], None)
        clock = self._clock[self._rows]
        steps = np.diff(clock)
        usual = float(np.median(steps[steps > 0]))
        text = "the clock steps back. The rows keep their order, and those of the repeated period are spread over it."
        self._note(text, self._rows[1:][steps < 0])
        passed = clock[0] + np.cumsum([0.0, *np.where(steps > 0, steps, usual)])
        rising = _squeezed(clock, passed, usual)
        return Series(names, rising, self._values[self._rows], None, passed - rising)

    def is_set_back(self) -> bool:
        clock, files = self._clock[self._rows], self._files(self._rows)
        steps = np.diff(clock)
        back = np.flatnonzero(steps < 0)
        if not 0 < len(back) <= max(_RARE * len(clock), 1) or steps.min() < -_LONGEST_STEP_BACK:
            return False
        if clock.argmin() or (files[back] != files[back + 1]).any():
            return False
        # A row that was only written late fills a gap, whereas a time that came twice is crowded.
        ordered, usual = np.sort(clock), np.median(steps[steps > 0])
        firsts, lasts = (
            np.searchsorted(ordered, clock[back + 1]),
            np.searchsorted(ordered, clock[back], "right"),
        )
        spans = (ordered[max(first - 1, 0) : last + 1] for first, last in zip(firsts, lasts, strict=True))
        return any(np.diff(span).min() < 0.6 * usual for span in spans)

    def _refuse_other_stories(self, is_dated: bool) -> None:
        """Exports overlap at their ends. Two machines under one name overlap throughout, and never agree."""
        reached, leader = -np.inf, self._parts[0]
        for part, rows in zip(
            self._parts, np.split(self._rows, np.searchsorted(self._rows, self._starts[1:-1])), strict=True
        ):
            inside = self._clock[rows][self._clock[rows] <= reached]
            if part.source.name == leader.source.name:
                inside = inside[np.isin(inside, leader.clock)]
            if len(inside) > (0.5 * min(len(part.clock), len(leader.clock)) if is_dated else 0):
                raise OverlapError(
                    f"{leader.source.path} and {part.source.path} have different readings of asset '{part.asset}' "
                    "for the same period. Give each asset its own name, or leave one of the files out."
                )
            if part.clock.max() > reached:
                reached, leader = part.clock.max(), part

    def _sorted(self) -> Ints:
        return self._rows[np.argsort(self._clock[self._rows], kind="stable")]

    def _pairs(self) -> tuple[Ints, Ints, Bools]:
        """Neighbours that share a time or an age, and whether they share their readings too."""
        if self._is_in_order:
            return self._rows, self._rows, np.empty(0, np.bool_)
        rows = self._sorted()
        places = np.flatnonzero(np.diff(self._clock[rows]) == 0)
        earlier, later = rows[places], rows[places + 1]
        first, second = self._values[earlier], self._values[later]
        return earlier, later, ((first == second) | (np.isnan(first) & np.isnan(second))).all(axis=1)

    def _files(self, rows: Ints) -> Ints:
        return np.searchsorted(self._starts, rows, "right") - 1

    def _drop(self, rows: Ints, text: str) -> None:
        self._note(text, rows)
        self._rows = self._rows[~np.isin(self._rows, rows)]

    def _note(self, text: str, rows: Ints) -> None:
        numbers, counts = np.unique(self._files(rows), return_counts=True)
        for number, count in zip(numbers.tolist(), counts.tolist(), strict=True):
            self._notes.add(text, self._parts[number].source.path, self.where(int(rows.min())), count)


def _end_to_end(arrays: Sequence[Floats]) -> Floats:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _nudged(clock: Floats) -> Floats:
    """Sorted times, with each repeat a little later than the row before it."""
    news = np.flatnonzero(np.diff(clock, prepend=-np.inf) > 0)
    counts = np.diff(news, append=len(clock))
    steps = np.minimum(np.diff(clock[news], append=np.inf) / counts, _NUDGE)
    places = np.arange(len(clock)) - np.repeat(news, counts)
    return np.asarray(clock + places * np.repeat(steps, counts))


def _squeezed(clock: Floats, passed: Floats, usual: float) -> Floats:
    """Both passes through a period that the clock showed twice, fitted into it. `passed` is the true time."""
    latest, earliest = np.maximum.accumulate(clock), np.minimum.accumulate(clock[::-1])[::-1]
    is_sure = (clock > np.append(-np.inf, latest[:-1])) & (clock < np.append(earliest[1:], np.inf))
    is_sure |= np.append(
        True, is_sure[:-1]
    )  # The period's first row too, so that all tags agree on its start.
    known = np.append(passed[is_sure], passed[-1] + usual), np.append(clock[is_sure], latest[-1] + usual)
    return np.where(is_sure, clock, np.interp(passed, *known))
