"""Errors whose message is meant for the user: it names the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(Exception):
    """A file, message, option or setting that cannot be used. Commands exit with 2."""


class ModelError(InputError):
    """An exported model that is damaged, altered or too new."""


class RunError(Exception):
    """Work that could not be finished although the input was good. Commands exit with 1."""


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    names = {name.casefold(): name for name in known}
    nearest = get_close_matches(wrong.casefold(), names, n=1)
    if nearest:
        return f"Did you mean '{names[nearest[0]]}'?"
    shown = list(names.values())
    return f"Choose from: {', '.join(shown[:30])}{', ...' if len(shown) > 30 else ''}."


def excerpt(value: object, limit: int = 60) -> str:
    """A user's value, quoted and short enough for one line of a log."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."
