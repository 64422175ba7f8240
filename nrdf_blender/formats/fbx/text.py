"""The tree of an ASCII FBX file, with the values that a binary one would give. Only new arrays are rewritten."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import NrdfError
from ..files import decode, encode
from .container import Node, check_records, check_version

_TOKEN = re.compile(
    r"""(?:[\s,]+|;[^\n]*)*+(?:
        (?P<name>[A-Za-z_][\w|]*+):
        | "(?P<text>[^"]*)"
        | (?P<array>\*\d+\s*\{[^{}]*\})
        | (?P<open>\{) | (?P<close>\})
        | (?P<word>[^\s,{}";*]+)
        | (?P<end>\Z)
    )""",
    re.VERBOSE,
)
_INTEGER_ARRAYS = (b"KeyTime", b"KeyAttrFlags", b"KeyAttrRefCount")
_FLOAT_BITS = b"KeyAttrDataFloat"  # written as the integers with the same bits, since some are no numbers
_FLOAT_BITS_SINCE = 7200
_NOT_A_NUMBER = re.compile(r"-?(?:1\.#\w+|nan\(\w*\))", re.IGNORECASE)  # as Windows programs print it


def _word(text: str) -> int | float | bytes:
    for kind in (int, float):
        try:
            return kind(_NOT_A_NUMBER.sub("nan", text))
        except ValueError:
            continue
    return text.encode()


def _string(text: str) -> bytes:
    """ "Model::Hips" is "Hips", a separator and "Model" in a binary file."""
    kind, separator, name = text.replace("&quot;", '"').partition("::")
    return (f"{name}\0\1{kind}" if separator else kind).encode()


@dataclass
class TextNode(Node):
    scalars: list[Any] = field(default_factory=list)
    array_text: str = ""
    array_span: tuple[int, int] | None = None  # in the file
    end: int = 0  # where its closing brace is
    has_float_bits: bool = True
    is_changed: bool = False

    def _array(self) -> NDArray[Any]:
        body = re.sub(r";[^\n]*|\s", "", self.array_text).partition("a:")[2].rstrip(",}")
        words = _NOT_A_NUMBER.sub("nan", body).split(",") if body else []
        if self.name == _FLOAT_BITS and self.has_float_bits:
            return np.array(words, np.int64).astype("<i4").view("<f4")
        return np.array(words, np.int64 if self.name in _INTEGER_ARRAYS else float)

    def values(self) -> list[Any]:
        if self.array_text and not self.scalars:
            self.scalars = [self._array()]
        return self.scalars

    def set_array(self, name: bytes, kind: str, values: ArrayLike) -> None:
        if not self.all(name):
            self.children.append(TextNode(name, has_float_bits=self.has_float_bits))
        child = self.get(name)
        assert isinstance(child, TextNode)
        array = np.asarray(values, "<f4" if kind == "f" else np.int64)
        child.scalars = [array]
        if name == _FLOAT_BITS and self.has_float_bits:
            array = array.view("<i4")
        child.array_text = f"*{array.size} {{\n\t\t\ta: {','.join(map(str, array))}\n\t\t}}"
        child.is_changed = True


def _changes(parent: TextNode) -> Iterator[tuple[int, int, str]]:
    """Where text is replaced, and by what."""
    for node in parent.children:
        assert isinstance(node, TextNode)
        if node.is_changed and node.array_span:
            yield *node.array_span, node.array_text
        elif node.is_changed:
            yield parent.end, parent.end, f"\t{node.name.decode()}: {node.array_text}\n\t"
        yield from _changes(node)


class TextContainer:
    def __init__(self, data: bytes) -> None:
        self._text, self._encoding = decode(data)
        self._line_end = "\r\n" if b"\r\n" in data else "\n"
        version = re.search(r"FBXVersion:\s*(\d{4})", self._text)
        if not version:
            raise NrdfError("not an FBX file")
        self.version = int(version[1])
        check_version(self.version)
        self.root = TextNode(b"")
        self._read()

    def _damage(self, position: int) -> NrdfError:
        line = self._text.count("\n", 0, position) + 1
        return NrdfError(f"line {line}: the file is cut short or damaged")

    def _read(self) -> None:
        parents = [self.root]
        node = self.root  # the one that values belong to
        records = 0
        position = 0
        while (token := _TOKEN.match(self._text, position)) and token.lastgroup != "end":
            position = token.end()
            kind = token.lastgroup
            if kind == "name":
                node = TextNode(token[kind].encode(), has_float_bits=self.version >= _FLOAT_BITS_SINCE)
                parents[-1].children.append(node)
                records += 1
            elif kind == "open":
                parents.append(node)
            elif kind == "close" and len(parents) == 1:
                raise self._damage(position)
            elif kind == "close":
                parents.pop().end = token.start(kind)
            elif kind == "array":
                node.array_text = token[kind]
                node.array_span = token.span(kind)
            else:
                node.scalars.append(_string(token["text"]) if kind == "text" else _word(token["word"]))
                node.count += 1
            check_records(records, len(parents))
        if not token or len(parents) > 1:
            raise self._damage(position)

    def written(self) -> bytes:
        parts = []
        position = 0
        for start, end, text in _changes(self.root):
            parts += [self._text[position:start], text]
            position = end
        text = "".join([*parts, self._text[position:]])
        return encode(text.replace("\n", self._line_end), self._encoding)
