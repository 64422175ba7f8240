"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from ..errors import NrdfError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a regular file of at most `limit` bytes."""
    try:
        if not path.is_file():
            raise NrdfError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > limit:
            raise NrdfError(f"{path.name}: it has {size >> 20:,} MB, and the limit is {limit >> 20:,} MB")
        if size == 0:
            raise NrdfError(f"{path.name}: the file is empty")
        return path.read_bytes()
    except OSError as error:
        raise NrdfError(f"{path}: cannot be read ({error.strerror})") from error


def decode(data: bytes) -> tuple[str, str]:
    """UTF-8, UTF-16 or UTF-32, with or without a mark; anything else is read as Windows-1252.

    Also returns the encoding to write it back in: UTF-8, or for any other the one that keeps its bytes.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:4].count(0) == 2:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text, encoding = data.decode(encoding), "utf-8"
    except UnicodeDecodeError:
        text, encoding = data.decode("latin-1").translate(_WINDOWS), "cp1252"
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00"), encoding


def encode(text: str, encoding: str) -> bytes:
    """The inverse of `decode`."""
    if encoding == "utf-8":
        return text.encode()
    return text.translate({ord(letter): byte for byte, letter in _WINDOWS.items()}).encode("latin-1")


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit))[0]


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path to write to, which becomes `path` only if the block ends well."""
    scratch = path.with_name(f".part{os.getpid()}-{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise NrdfError(f"{path}: cannot be written ({error.strerror})") from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
