"""TOML files, specs and configuration alike, read into typed structs with errors that name the key."""

import math
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.text import decode_text, read_content

T = TypeVar("T")
_TYPE_WORDS = {"`float`": "a number", "`int`": "a whole number", "`str`": "text", "`bool`": "true or false"}
_TYPE_WORDS |= {"`array`": "a list", "`object`": "a table"}


def read_toml(path: Path, shape: type[T]) -> T:
    """Read a file into `shape`, a `msgspec.Struct`.

    Unknown keys are refused with the nearest known one. Bounds go in `msgspec.Meta`; a check across
    fields raises `ValueError` in `__post_init__`, with a sentence that names the cause and the fix.
    """
    text = decode_text(read_content(path), path).replace("\u00a0", " ")
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Use straight quotes." if re.search("[\u201c\u201d\u2018\u2019]", text) else (
            "Text goes in quotes, and numbers take a decimal point."
        )  # fmt: skip
        raise InputError(f"{path} is not valid TOML: {error}. {hint}") from error
    return convert(data, shape, str(path))


def convert(data: object, shape: type[T], source: str) -> T:
    """Check plain data against `shape`, as `read_toml` does."""
    if problem := next(_problems(data, inspect.type_info(shape), ""), None):
        raise InputError(f"{source}: {problem}")
    try:
        return msgspec.convert(data, shape, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{source}: {_in_plain_words(str(error))}") from error


def _problems(data: Any, shape: inspect.Type, key: str) -> Iterator[str]:
    """Unknown keys, unknown choices and infinite numbers, which msgspec lets pass or leaves without a fix."""
    if isinstance(data, float) and not math.isfinite(data):
        yield f"'{key}' must be a finite number."
    elif isinstance(shape, inspect.Metadata):
        yield from _problems(data, shape.type, key)
    elif isinstance(shape, inspect.UnionType):
        for member in shape.types:
            yield from _problems(data, member, key)
    elif isinstance(shape, inspect.LiteralType | inspect.EnumType) and isinstance(data, str):
        choices = (
            shape.values if isinstance(shape, inspect.LiteralType) else [item.value for item in shape.cls]
        )
        if data not in choices:
            yield f"'{key}' cannot be '{data}'. {suggestion(data, map(str, choices))}"
    elif isinstance(shape, inspect.CollectionType) and isinstance(data, list):
        for index, item in enumerate(data):
            yield from _problems(item, shape.item_type, f"{key}[{index + 1}]")
    elif isinstance(shape, inspect.StructType | inspect.DataclassType | inspect.DictType) and isinstance(
        data, dict
    ):
        yield from _problems_in_table(data, shape, key)


def _problems_in_table(
    data: dict[str, Any], shape: inspect.StructType | inspect.DataclassType | inspect.DictType, key: str
) -> Iterator[str]:
    if isinstance(shape, inspect.DictType):
        fields = dict.fromkeys(data, shape.value_type)
        yield from (problem for name in data for problem in _problems(name, shape.key_type, key))
    else:
        fields = {field.encode_name: field.type for field in shape.fields}
    for name, value in data.items():
        inner = f"{key}.{name}" if key else name
        if name in fields:
            yield from _problems(value, fields[name], inner)
        else:
            yield f"unknown key '{inner}'. {suggestion(name, fields)}"


def _in_plain_words(message: str) -> str:
    problem, _, place = message.partition(" - at `$")
    for name, words in _TYPE_WORDS.items():
        problem = problem.replace(name, words).replace(name[:-1] + " | null`", words)
    problem = re.sub(r"Object missing required field `(.*)`", r"the key '\1' is missing. Add it", problem)
    key = re.sub(r"\[(\d+)\]", lambda index: f"[{int(index[1]) + 1}]", place.strip(".`"))
    return f"{f'at {key!r}: ' if key else ''}{problem.rstrip('.')}."
