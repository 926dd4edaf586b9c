"""Finished trials on disk, so that an interrupted search repeats none."""

import math
import os
from pathlib import Path
from typing import Any

import msgspec

from wearwatch.errors import InputError


class _Entry(msgspec.Struct):
    study: str
    settings: dict[str, Any]
    seed: int
    error: float | None  # None where the training diverged.


class Journal:
    """One line of JSON a trial. `study` stands for all else that an error depends on, such as the data."""

    def __init__(self, path: Path, study: str) -> None:
        self.path, self._study = path, study
        self._errors: dict[bytes, float] = {}
        try:
            with path.open("a+b") as file:
                file.seek(0)
                content = file.read()
                if content and not content.endswith(b"\n"):
                    file.write(b"\n")
        except OSError as error:
            raise self._unwritable(error) from error
        for line in content.splitlines():
            try:
                entry = msgspec.json.decode(line, type=_Entry)
            except (msgspec.DecodeError, UnicodeDecodeError):
                continue  # Cut short by a crash: that trial is run again.
            if entry.study == study:
                self._errors[_key(entry.settings, entry.seed)] = (
                    math.inf if entry.error is None else entry.error
                )

    def error_of(self, settings: object, seed: int) -> float | None:
        return self._errors.get(_key(settings, seed))

    def record(self, settings: object, seed: int, error: float) -> None:
        self._errors[_key(settings, seed)] = error
        entry = _Entry(
            self._study, msgspec.to_builtins(settings), seed, error if math.isfinite(error) else None
        )
        try:
            with self.path.open("ab") as file:
                file.write(msgspec.json.encode(entry) + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as problem:
            raise self._unwritable(problem) from problem

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"The trials cannot be kept in {self.path}: {error.strerror}. Choose another --out."
        )


def _key(settings: object, seed: int) -> bytes:
    return msgspec.json.encode((msgspec.to_builtins(settings), seed), order="sorted")
