"""A data file's table, with what the user and a known layout say about it."""

import re
from collections.abc import Collection, Iterable, Sequence
from datetime import tzinfo
from typing import Generic, Literal, Self, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from edgectl.errors import InputError
from edgectl.series.advice import one_of, role_setting, setting
from edgectl.series.meaning.layouts import columns_named, layout_of
from edgectl.series.tables.day_rows import by_period
from edgectl.series.tables.documents import read_sheet
from edgectl.series.tables.sheet import Sheet, SheetColumn, TableChoice
from edgectl.settings.files import DataFile, Description, Role
from edgectl.settings.layout import Layout, shipped_layouts
from edgectl.text import folded, listed, nearest, quoted, words

T = TypeVar("T")

Origin = Literal["described", "from the layout", "from the file", "assumed"]

_NO_LAYOUT = Layout(title="", has=())
_LONGEST_LABEL = 150


class Settled(Struct, Generic[T], frozen=True):
    """One point of how a file is read, and who settled it."""

    value: T
    origin: Origin


class Source(Struct, frozen=True):
    """A sheet with the user's description and its layout, which is empty if it has none.

    `zone_if_none` is for times whose zone nothing else gives, and says nothing of any others.
    """

    sheet: Sheet
    given: Description
    layout: Layout = _NO_LAYOUT
    layout_name: str | None = None
    zone_if_none: tzinfo | None = None

    @classmethod
    def of(cls, sheet: Sheet, given: Description) -> Self:
        """Recognise the layout, and keep the rows that it and the user ask for."""
        sheet = by_period(sheet)
        name = layout_of(sheet, given.layout)
        source = cls(sheet, given, shipped_layouts()[name] if name else _NO_LAYOUT, name)
        chosen = set()
        for column_name, cells in (given.rows or {}).items():
            column = source.named(column_name, "rows")
            chosen.add(column.name)
            source = source._with_cells(column, cells)
        for column_name, cells in (source.layout.rows or {}).items():
            for column in source.laid_out(column_name)[:1]:
                source = source if column.name in chosen else source._with_cells(column, cells)
        return source

    @property
    def skips_bad_rows(self) -> bool:
        return (self.given.bad_rows or self.layout.bad_rows) == "skip"

    def where(self, column: SheetColumn, cells: Collection[str]) -> Self:
        """The same, with only the rows that have one of these cells in the column."""
        rows = [row for row, cell in enumerate(column.cells) if cell in cells]
        return replace(self, sheet=self.sheet.only(rows))

    def laid_out(self, name: str) -> list[SheetColumn]:
        return columns_named(self.sheet, self.layout, name)

    def said(self, role: Role) -> Settled[SheetColumn | None] | None:
        """The column that the user or the layout gives a role, if either speaks of it."""
        if (name := (self.given.columns or {}).get(role)) is not None:
            return Settled(self.named(name, role) if name else None, "described")
        if (name := (self.layout.columns or {}).get(role)) and (found := self.laid_out(name)):
            return Settled(found[0], "from the layout")
        return None

    def candidates(self, role: Role, guesses: Iterable[SheetColumn]) -> list[SheetColumn]:
        """The column that was said to have a role, or else the guesses that have no other."""
        if said := self.said(role):
            return [said.value] if said.value else []
        described = self.given.columns or {}
        taken = [self.named(name, key) for key, name in described.items() if name]
        return [each for each in guesses if not is_among(each, taken)]

    def only(self, role: str, noun: str, columns: Sequence[SheetColumn]) -> SheetColumn | None:
        """The one column that may have a role. Several are for the user to choose from."""
        if len(columns) > 1:
            cause = f"each of {listed(each.name for each in columns)} may be the {noun}"
            raise self.choice_error(cause, role, columns)
        return next(iter(columns), None)

    def named(self, name: str, role: str = "column") -> SheetColumn:
        """The column that the user means: by its name, by words that only it has, or as "#3"."""
        columns = self.sheet.columns
        found = [each for each in columns if each.name == name]
        if not found and re.fullmatch(r"#[1-9]\d{0,2}", name):
            found = list(columns[int(name[1:]) - 1 :][:1])
        found = found or [each for each in columns if each.words == words(name)]
        found = found or self.sheet.find(re.escape(words(name) or "?"))
        if len(found) == 1:
            return found[0]
        labels = [self.label(each) for each in found or columns]
        cause = f"{'several columns are' if found else 'no column is'} named {quoted(name)}"
        similar = None if found else nearest(name, labels)
        hint = f"Did you mean {quoted(similar)}? " if similar else ""
        key = role if role in ("column", "plus", "minus", "rows") else f"columns.{role}"
        raise self.sheet.header_error(cause, f"{hint}For {key}, use one of {listed(labels)}")

    def label(self, column: SheetColumn) -> str:
        """What the user can call a column: its name, or its place if the name will not do."""
        name, columns = column.name, self.sheet.columns
        is_own = sum(each.name == name for each in columns) == 1
        if is_own and name.isprintable() and 0 < len(name) <= _LONGEST_LABEL:
            return name
        return f"#{next(at for at, each in enumerate(columns, 1) if each is column)}"

    def choice_error(self, cause: str, role: str, columns: Iterable[SheetColumn]) -> InputError:
        choices = one_of(role_setting(role, self.label(each)) for each in columns)
        return self.sheet.header_error(cause, f"Set {choices}")

    def rows_choice(self, column: SheetColumn, cells: Iterable[str]) -> str:
        """The settings of which each takes the rows with one of these cells."""
        known = self.given.rows or {}
        return one_of(setting("rows", {**known, self.label(column): [cell]}) for cell in cells)

    def refuse_unused(self, kind: str, keys: Iterable[str], roles: Collection[Role]) -> None:
        """Refuse these keys and any other roles, as a description is never passed over."""
        for key in (each for each in keys if getattr(self.given, each) is not None):
            raise self.sheet.header_error(f"{key} has no meaning for {kind}", f"Remove {key}")
        for role in (each for each in self.given.columns or () if each not in roles):
            remedy = f"Use one of {listed(roles)}, or column for the values"
            raise self.sheet.header_error(f"the role {role!r} has no meaning for {kind}", remedy)

    def _with_cells(self, column: SheetColumn, wanted: Sequence[str]) -> Self:
        kinds, sought = dict.fromkeys(column.cells), {folded(each.strip()) for each in wanted}
        if kinds and (missing := sought - set(map(folded, kinds))):
            first = next(each for each in wanted if folded(each.strip()) in missing)
            cause = f"no row has {quoted(first)} in column {quoted(column.name)}"
            raise self.sheet.header_error(cause, f"For rows, use one of {listed(kinds)}")
        return self.where(column, {cell for cell in kinds if folded(cell) in sought})


def open_source(data: DataFile) -> Source:
    return Source.of(read_sheet(data.file, table_choice(data)), data)


def table_choice(given: Description) -> TableChoice:
    return TableChoice(header_line=given.header_line, sheet=given.sheet, member=given.member)


def is_among(column: SheetColumn, columns: Iterable[SheetColumn]) -> bool:
    """Whether it is that very column. Two columns may have the same name and cells."""
    return any(column is each for each in columns)
