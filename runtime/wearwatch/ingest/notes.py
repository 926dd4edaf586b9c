"""What a reader left out or read in its own way, said once however many files it happened in."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

log = logging.getLogger(__name__)

_MOST_NAMES = 12


@dataclass
class _Tally:
    place: str
    count: int = 0
    paths: set[Path] = field(default_factory=set)
    names: dict[str, None] = field(default_factory=dict)


class Notes:
    def __init__(self) -> None:
        self._tallies: dict[str, _Tally] = {}

    def add(self, text: str, path: Path, place: str = "", count: int = 1, names: Iterable[str] = ()) -> None:
        """Notes of one `text` are summed. It may hold {count} and {names}, and follows the first one's place."""
        if count:
            tally = self._tallies.setdefault(text, _Tally(place or str(path)))
            tally.count += count
            tally.paths.add(path)
            tally.names |= dict.fromkeys(names)

    def take(self, other: "Notes") -> None:
        """Notes of other kinds, from a step that might have been abandoned."""
        self._tallies |= other._tallies

    def tell(self) -> None:
        for sentence in self.sentences():
            log.warning("%s", sentence)

    def sentences(self) -> list[str]:
        """Those that have not been told yet."""
        sentences = []
        for text, tally in self._tallies.items():
            names = list(tally.names)
            shown = ", ".join(names[:_MOST_NAMES])
            if len(names) > _MOST_NAMES:
                shown += f" and {len(names) - _MOST_NAMES} more"
            others = len(tally.paths) - 1
            more = f" (and {others} more file{'s' * (others > 1)})" if others else ""
            sentences.append(f"{tally.place}{more}: {text.format(count=f'{tally.count:,}', names=shown)}")
        self._tallies.clear()
        return sentences
