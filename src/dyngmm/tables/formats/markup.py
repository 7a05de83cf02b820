"""XML, streamed. An element's attributes and the text of its children are a record's fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NoReturn
from xml.parsers import expat

from dyngmm.errors import InputError
from dyngmm.tables import limits
from dyngmm.tables.cells import Grid
from dyngmm.tables.formats import nesting
from dyngmm.tables.formats.nesting import Fields, Record
from dyngmm.tables.formats.text import Text

_BLOCK_CHARACTERS = 2**20
_DECLARATIONS = re.compile(r"<!DOCTYPE[^>\[]*\[.*?\]\s*>", re.DOTALL)
_XML_DECLARATION = re.compile(r"\A(<\?xml\s[^>]*\?>)?")
_PAIR = {"key", "value"}  # an element with just these attributes is a field of its parent


def grids(text: Text) -> Iterator[Grid]:
    return nesting.grids(text, partial(_records, text), "line")


def _records(text: Text) -> Iterator[Record]:
    parser = _Parser(text.file.name)
    for number, block in enumerate(text.blocks(_BLOCK_CHARACTERS)):
        yield from parser.feed(block if number else _standalone(_without_declarations(block)))
    yield from parser.feed("", last=True)


def _without_declarations(start: str) -> str:
    """They are of no use here, and some exporters get them wrong. Entities stay, to be refused."""
    found = _DECLARATIONS.search(start) if start.count("<!DOCTYPE") == 1 else None
    if not found or "<!ENTITY" in found[0]:
        return start.lstrip()
    return start.replace(found[0], "\n" * found[0].count("\n"), 1).lstrip()


def _standalone(start: str) -> str:
    """Otherwise expat drops an unknown entity, as one that an external DTD might declare."""
    return _XML_DECLARATION.sub(
        lambda old: '<?xml version="1.0" standalone="yes"?>' + "\n" * old[0].count("\n"), start, 1
    )


@dataclass(slots=True)
class _Element:
    tag: str
    path: str
    fields: dict[str, str]
    line: int
    text: str = ""
    is_leaf: bool = True
    handed_down: Fields | None = None  # what its children inherit, once worked out


class _Parser:
    def __init__(self, name: str) -> None:
        self._name = name
        self._open: list[_Element] = []
        self._done: list[Record] = []
        self._fed = 0
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = self._expat.specified_attributes = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._characters
        self._expat.EntityDeclHandler = lambda *_: self._refuse(
            "the XML declares an entity, and entities are never expanded"
        )

    def feed(self, block: str, last: bool = False) -> list[Record]:
        """The records that end in this block."""
        try:
            self._expat.Parse(block, last)
        except expat.ExpatError as error:
            self._refuse(f"broken XML ({expat.ErrorString(error.code)})")
        self._fed += len(block.encode())
        if self._fed - self._expat.CurrentByteIndex > 4 * limits.LINE_LENGTH:
            self._refuse_length()
        done, self._done = self._done, []
        return done

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        path = tag = tag.rpartition(":")[2]
        if self._open:
            self._open[-1].is_leaf = False
            path = f"{self._open[-1].path}/{tag}"
        if len(self._open) >= limits.DEPTH:
            self._refuse(f"the XML is nested deeper than the limit of {limits.DEPTH} levels")
        self._open.append(_Element(tag, path, attributes, self._expat.CurrentLineNumber))

    def _characters(self, text: str) -> None:
        element = self._open[-1]
        if element.is_leaf:
            element.text += text
            if len(element.text) > limits.LINE_LENGTH:
                self._refuse_length()

    def _end(self, _: str) -> None:
        element = self._open.pop()
        fields = element.fields
        may_be_field = element.is_leaf and self._open
        if may_be_field and element.text.strip():
            parts = {f"{element.tag}.{key}": value for key, value in fields.items()}
            self._add({element.tag: element.text} | parts)
        elif may_be_field and fields.keys() == _PAIR:
            self._add({fields["key"]: fields["value"]})
        elif fields:
            inherited = self._handed_down(len(self._open) - 1)
            self._done.append(Record(element.path, fields, inherited, element.line))

    def _add(self, fields: dict[str, str]) -> None:
        parent = self._open[-1]
        parent.fields.update(fields)
        parent.handed_down = None
        if len(parent.fields) > limits.KEYS:
            self._refuse(f"an element has more than the limit of {limits.KEYS} fields")

    def _handed_down(self, depth: int) -> Fields:
        if depth < 0:
            return {}
        element = self._open[depth]
        if element.handed_down is None:
            fields = nesting.handed_down(element.tag, element.fields)
            element.handed_down = {**self._handed_down(depth - 1), **fields}
        return element.handed_down

    def _refuse_length(self) -> NoReturn:
        self._refuse(f"a tag or text is longer than the limit of {limits.LINE_LENGTH:,} characters")

    def _refuse(self, cause: str) -> NoReturn:
        line = self._expat.CurrentLineNumber
        raise InputError(f"{self._name}, line {line}: {cause}. Export it again, or save it as CSV.")
