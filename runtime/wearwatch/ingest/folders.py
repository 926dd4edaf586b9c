"""The data files that a user's paths stand for."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from wearwatch.errors import InputError
from wearwatch.ingest.notes import Notes

_NO_DATA = re.compile(
    r"[._~].*|(readme|licen[cs]e|copying|notice|changelog|citation)([._-].*)?|thumbs\.db|desktop\.ini"
    r"|.*\.(md|rst|pdf|docx?|html?|png|jpe?g|svg|json|ya?ml|toml|xml|py|ipynb|sh|crc|md5|sha256)",
    re.IGNORECASE,
)


def files_in(paths: Iterable[Path], notes: Notes | None = None) -> list[Path]:
    """Each file as given, and for a folder the files in and under it, less documents and hidden files."""
    files = []
    for path in paths:
        found = _under(path, notes or Notes()) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path} is a folder with no data files in it. Check the path.")
        files += found
    return files


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts "pump 2" before "pump 10"."""
    parts = re.split(r"([0-9]+)", name)
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part)
        for index, part in enumerate(parts)
    ]


def _under(folder: Path, notes: Notes) -> list[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}. Check its permissions.")

    files, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        seen.add(Path(parent).resolve())
        hidden = [name for name in folders if name[0] in "._"]
        passed = sorted([*hidden, *filter(_NO_DATA.fullmatch, names)])
        notes.add("passed over, as they hold no data: {names}.", folder, "", len(passed), passed)
        folders[:] = sorted(
            own for own in folders if own not in hidden and Path(parent, own).resolve() not in seen
        )
        files += [Path(parent, name) for name in names if name not in passed]
    return sorted(files, key=lambda path: (natural_order(path.as_posix()), path))
