"""Parses XML an element at a time, as a whole tree takes ten times the file's size."""

from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from edgectl.errors import InputError
from edgectl.series.tables.sheet import MAX_ROWS
from edgectl.text import decoded_pieces

MAX_NESTING = 200
MAX_TAG_CHARACTERS = 1 << 20
MAX_TAGS = 8 * MAX_ROWS

ClosedElement = tuple[str, str, dict[str, str], str]
"""The names of an element's parent and of itself, its attributes, and its text."""


class XmlStream:
    """A document's elements in the order in which they close. Names have no namespace."""

    def __init__(self, data: bytes, source: Path | str) -> None:
        self._source, self._pieces = source, decoded_pieces(data, source)
        if data.count(b"<") > MAX_TAGS:
            raise self._refusal(f"it has more than {MAX_TAGS:,} tags")
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]
        self._closed: list[ClosedElement] = []
        self._text: list[str] = []
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._on_start
        self._parser.EndElementHandler = self._on_end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.StartDoctypeDeclHandler = self._on_document_type
        self.root, self._since_tag = "", 0
        self._feed(next(self._pieces).lstrip())
        while not self.root:
            self._feed(next(self._pieces, None))

    def __iter__(self) -> Iterator[ClosedElement]:
        for piece in self._pieces:
            yield from self._closed
            self._closed.clear()
            self._feed(piece)
        self._feed(None)
        yield from self._closed

    def _feed(self, piece: str | None) -> None:
        # expat parses an unfinished tag anew with each piece.
        self._since_tag += len(piece or "")
        if self._since_tag > MAX_TAG_CHARACTERS:
            raise self._refusal(f"a tag or text is longer than {MAX_TAG_CHARACTERS:,} characters")
        try:
            self._parser.Parse(piece or "", piece is None)
        except expat.ExpatError as error:
            cause = f"this is not valid XML ({error})"
            raise InputError(self._source, "", cause, "Download it again") from None

    def _on_start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(":")[2]
        self.root, self._since_tag = self.root or name, 0
        self._open.append((name, attributes))
        self._text.clear()
        if len(self._open) > MAX_NESTING:
            raise self._refusal("it is nested too deeply")

    def _on_end(self, _: str) -> None:
        name, attributes = self._open.pop()
        self._closed.append((self._open[-1][0], name, attributes, "".join(self._text).strip()))
        self._text.clear()

    def _on_document_type(self, *_: object) -> None:
        raise self._refusal("this XML declares a document type")

    def _refusal(self, cause: str) -> InputError:
        return InputError(self._source, "", cause, "Use the file as its publisher serves it")
