"""Recognises a sheet's known layout, and finds the columns that the layout names."""

import re
from functools import cache, lru_cache
from itertools import islice

from edgectl.series.advice import setting
from edgectl.series.tables.sheet import Sheet, SheetColumn
from edgectl.settings.layout import Layout, shipped_layouts
from edgectl.text import listed, quoted, words

NO_LAYOUT = "none"

_FACTS_SEARCHED = 100
_LAST_BRACKETS = re.compile(r"\s*[(\[][^(\[]*[)\]]$")


def layout_of(sheet: Sheet, asked: str | None) -> str | None:
    """The name of the layout that the user `asked` for, or else of the one that the sheet has."""
    layouts = shipped_layouts()
    if asked is None:
        fitting = (name for name, layout in layouts.items() if _is_marked(sheet, layout))
        return next((name for name in fitting if not _lacking(sheet, layouts[name])), None)
    if (name := asked.casefold()) == NO_LAYOUT:
        return None
    if name not in layouts:
        remedy = f"Set layout to one of {listed([*layouts, NO_LAYOUT], at_most=60)}"
        raise sheet.header_error(f"{quoted(asked)} is not a known layout", remedy)
    layout = layouts[name]
    if lacking := _lacking(sheet, layout):
        cause = f"it is not laid out as {layout.title} are, for it has no {quoted(lacking)}"
        raise sheet.header_error(cause, f"Remove layout, or set {setting('layout', NO_LAYOUT)}")
    return name


def columns_named(sheet: Sheet, layout: Layout, name: str) -> list[SheetColumn]:
    """The columns that go by one of the layout's names, in its first spelling that any has."""
    for spelling in _spellings(layout, name):
        if found := [each for each in sheet.columns if _match(spelling, each.name)]:
            return found
    return []


def area_in(layout: Layout, column: SheetColumn) -> str | None:
    """The area that a column of values is for, where the layout has one column for each."""
    names = (each for values in layout.values for each in _spellings(layout, values.column or ""))
    match = next(filter(None, (_match(name, column.name) for name in names)), None)
    return match.groupdict().get("area") if match else None


def _is_marked(sheet: Sheet, layout: Layout) -> bool:
    names = [
        sheet.list_name,
        *islice(sheet.facts, _FACTS_SEARCHED),
        *(each.name for each in sheet.columns),
    ]
    is_said = layout.says.casefold() in " ".join(sheet.notes).casefold()
    return is_said and all(
        any(_match(spelling, name) for spelling in _spellings(layout, mark) for name in names)
        for mark in layout.has
    )


def _lacking(sheet: Sheet, layout: Layout) -> str | None:
    """A column without which the layout cannot be applied."""
    names = [each.column or "" for each in layout.values]
    if names and not any(columns_named(sheet, layout, name) for name in names):
        return names[0]
    return None


def _spellings(layout: Layout, name: str) -> tuple[str, ...]:
    return name, *layout.also_named.get(name, ())


def _match(spelling: str, name: str) -> re.Match[str] | None:
    """Letter case and punctuation do not count, nor does a unit in brackets after the name."""
    pattern = _pattern(spelling)
    return next(filter(None, map(pattern.fullmatch, _keys(name))), None)


@lru_cache(maxsize=1024)
def _keys(name: str) -> tuple[str, str]:
    return _squashed(name), _squashed(_LAST_BRACKETS.sub("", name[:200]))


@cache
def _pattern(spelling: str) -> re.Pattern[str]:
    marks = {"*": ".*", "{area}": "(?P<area>.+?)"}
    parts = re.split(r"(\*|\{area\})", spelling)
    return re.compile("".join(marks.get(part) or re.escape(_squashed(part)) for part in parts))


def _squashed(name: str) -> str:
    return words(name).replace(" ", "")
