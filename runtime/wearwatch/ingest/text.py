"""A file's bytes and text, however it was compressed and encoded."""

import codecs
import gzip
import os
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from wearwatch.errors import InputError
from wearwatch.ingest.notes import Notes

MAX_FILE_BYTES = 1 << 30  # After decompression.
_CHUNK_BYTES = (
    1 << 18
)  # Split into cells, one takes twelve times as much. Those of a long file grow fourfold.

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} holds more than {MAX_FILE_BYTES >> 20} MB once unpacked. Split it into several files."
    )


def read_content(path: Path) -> bytes:
    """The file's bytes, unpacked if it is gzip."""
    return b"".join(read_chunks(path))


def read_chunks(path: Path) -> Iterator[bytes]:
    """As `read_content`, a little at a time."""
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            size = 0
            while chunk := source.read(_CHUNK_BYTES * (4 if size > 128 * _CHUNK_BYTES else 1)):
                size += len(chunk)
                if size > MAX_FILE_BYTES:
                    raise too_large(path)
                yield chunk
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or cut-off gzip file. Copy it again.") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def decode_text(content: bytes, path: Path) -> str:
    """Text with plain line feeds and no byte-order marks."""
    notes = Notes()
    text = "".join(decode_pieces(lambda: [content], path, notes))
    notes.tell()
    return text


def decode_pieces(chunks: Callable[[], Iterable[bytes]], path: Path, notes: Notes) -> Iterator[str]:
    """As `decode_text`, some whole lines at a time. The bytes are gone through twice: first for their encoding."""
    marked = _marked_encoding(next(iter(chunks()), b""))
    encoding = marked or _unmarked_encoding(chunks(), path, notes)
    rest = ""
    try:
        for text in codecs.iterdecode(chunks(), encoding, "strict" if marked else "replace"):
            rest += text
            # A carriage return at the very end may be half of a line's end.
            if end := rest.rfind("\n") + 1 or rest.rstrip("\r").rfind("\r") + 1:
                yield _with_line_feeds(rest[:end], path)
                rest = rest[end:]
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is damaged {encoding} text. Save it again as UTF-8.") from error
    if rest := rest.rstrip("\x1a\0"):
        yield _with_line_feeds(rest, path)


def plain(text: str) -> str:
    """What looks the same is made the same: accents, spaces that do not break, and spaces with no width."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u200b", "")


def read_secret(file: str | None, variable: str) -> str | None:
    """A password or token from a file, or else from the environment. It never appears in a message."""
    if file is None:
        return os.environ.get(variable) or None
    secret = decode_text(read_content(Path(file)), Path(file)).strip("\n")
    if not secret or "\n" in secret:
        raise InputError(f"{file} must hold the secret alone, on one line.")
    return secret


def _with_line_feeds(text: str, path: Path) -> str:
    if "\0" in text:
        raise _not_text(path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")


def _not_text(path: Path) -> InputError:
    return InputError(f"{path} is not a text file. Save it as UTF-8 text, or a table as CSV or .xlsx.")


def _unmarked_encoding(chunks: Iterable[bytes], path: Path, notes: Notes) -> str:
    strays = foreign = 0
    for text in codecs.iterdecode(chunks, "utf-8", "surrogateescape"):
        if not text.isascii():
            strays += len(text) - len(text.encode("utf-8", "ignore").decode())
            foreign += len(text) - len(text.encode("ascii", "ignore"))
    if strays and foreign <= 3 * strays:
        notes.add("not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.", path)
        return "cp1252"
    notes.add("{count} bytes are not UTF-8. If names look wrong, correct them.", path, count=strays)
    return "utf-8"


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    zeros_at_even, zeros_at_odd = head[0::2].count(0), head[1::2].count(0)
    if zeros_at_odd > len(head) // 3 and not zeros_at_even:
        return "utf-16-le"
    if zeros_at_even > len(head) // 3 and not zeros_at_odd:
        return "utf-16-be"
    return None
