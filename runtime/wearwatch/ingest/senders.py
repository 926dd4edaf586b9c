"""Whose a sample is: the asset that its payload names, and the error for several assets on one topic."""

import re
from typing import Any

from wearwatch.errors import InputError, excerpt
from wearwatch.ingest import payloads
from wearwatch.ingest.formats.frame import Frame
from wearwatch.ingest.inputs import Keeper
from wearwatch.ingest.readings import AGE
from wearwatch.limits import MAX_NAME_LENGTH

GROUP = "{}"  # In place of a key, where the readings lie in a group that is named after the asset.
_DEEPEST_LABEL = 3


class SharedTopicError(InputError):
    def __init__(self, key: str, one: str, other: str, keeper: Keeper | None = None) -> None:
        self._told, self.keeper = (key, one, other), keeper
        where = "the readings lie under" if key == GROUP else f"'{key}' is"
        cure = "Choose one with input.path" if key == GROUP else f'Set input.asset_key = "{key}"'
        super().__init__(
            f"The topic carries several assets: {where} {excerpt(one)} in some samples and {excerpt(other)} in "
            f"others. {cure}, or give each asset a topic of its own."
        )

    def as_spelt_in(self, payload: bytes) -> "SharedTopicError":
        key, one, other = self._told
        spellings = (
            re.search(rb"\b%b\b" % re.escape(own.encode()), payload, re.IGNORECASE) for own in key.split(".")
        )
        parts = [
            found[0].decode() if found else own for found, own in zip(spellings, key.split("."), strict=True)
        ]
        return SharedTopicError(".".join(parts), one, other, self.keeper)


def refuse_shared(one: tuple[Frame, dict[str, Any]], other: tuple[Frame, dict[str, Any]]) -> None:
    """For two frames of one message and time that both tell an age, each with its readings by name."""
    if one[0].series == other[0].series or (
        one[1][AGE] == other[1][AGE] and one[1].keys() != other[1].keys()
    ):
        return
    first, second = labels_in(one[0].labels), labels_in(other[0].labels)
    if key := next((key for key in first if first[key] != second.get(key, first[key])), None):
        raise SharedTopicError(key.removeprefix("tags."), first[key], second[key])


def labels_in(members: dict[str, Any], prefix: str = "", depth: int = 1) -> dict[str, str]:
    """The texts and whole numbers, by their dotted keys."""
    labels = {}
    for key, own in members.items():
        if type(own) is float or len(key) > MAX_NAME_LENGTH:
            continue
        if type(own) is str or type(own) is int:
            labels[prefix + payloads.text(key).casefold()] = payloads.text(str(own)[: MAX_NAME_LENGTH + 1])
        elif type(own) is dict and depth < _DEEPEST_LABEL:
            labels |= labels_in(own, f"{prefix}{payloads.text(key).casefold()}.", depth + 1)
    return labels


def asset_in(members: dict[str, Any], key: str | None) -> str | None:
    """The key may be written with the groups that it lies in, or without."""
    if not key:
        return None
    labels, key = labels_in(members), key.strip().casefold()
    found = [own for name, own in labels.items() if name.endswith(f".{key}")]
    return labels.get(key) or (found[0] if len(set(found)) == 1 else None) or None
