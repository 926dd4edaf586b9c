"""A file's bytes and text, however it was compressed and encoded."""

import codecs
import gzip
import logging
import os
import zlib
from pathlib import Path

from wearwatch.errors import InputError

MAX_FILE_BYTES = 1 << 30  # After decompression.

log = logging.getLogger(__name__)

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
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks, size = [], 0
            while chunk := source.read(1 << 20):
                size += len(chunk)
                if size > MAX_FILE_BYTES:
                    raise too_large(path)
                chunks.append(chunk)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or cut-off gzip file. Copy it again.") from error
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    return b"".join(chunks)


def decode_text(content: bytes, path: Path) -> str:
    """Text with plain line feeds and no byte-order marks."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{path} is damaged {encoding} text. Save it again as UTF-8.") from error
        text = content.decode(errors="replace")
        strays = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", "ignore")) > 3 * strays:
            log.warning(
                "%s has %d bytes that are not UTF-8. If names look wrong, correct them.", path, strays
            )
        elif "\0" not in (text := content.decode("cp1252", errors="replace")):
            log.warning(
                "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.", path
            )
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text, or a table as CSV or .xlsx.")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_secret(file: str | None, variable: str) -> str | None:
    """A password or token from a file, or else from the environment. It never appears in a message."""
    if file is None:
        return os.environ.get(variable) or None
    secret = decode_text(read_content(Path(file)), Path(file)).strip("\n")
    if not secret or "\n" in secret:
        raise InputError(f"{file} must hold the secret alone, on one line.")
    return secret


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
