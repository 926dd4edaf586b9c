"""Names that people type in several ways: those of assets and components, and of columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from wearwatch.formatting import listed


def name_key(name: str) -> tuple[str, ...]:
    """What two systems' spellings of a name share: 7, 007 and 7.0, or "Pump-01" and "pump 1"."""
    whole = re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", name).strip().rstrip("."))
    return tuple(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\d\s_-]+", whole.casefold()))


def spelt_alike(names: Iterable[str]) -> list[list[str]]:
    """The spellings of each name that has several, the commonest first."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, _ in Counter(names).most_common():
        groups.setdefault(name_key(name), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def spellings_in_words(groups: Iterable[list[str]]) -> str:
    return listed([" = ".join(f"'{name}'" for name in group) for group in groups])


def as_known(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """Each name as another file spells it, where that has it in just one way."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name in known:
        alike.setdefault(name_key(name), []).append(name)
    return [found[0] if len(found := alike.get(name_key(name), [])) == 1 else name for name in names]


def letters_of(name: str) -> str:
    """A column's name or a word, less its unit and signs: "Run-Hrs (h)" and "RunHrs" are "runhrs"."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)[(\[].*[)\]]$", "", name).casefold())
