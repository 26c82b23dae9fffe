"""Rewrites a TOML text to hold other values, and leaves all the rest of it as it is."""

import re
from typing import Any

import tomlkit
from tomlkit.items import AoT, Table

from edgectl.settings.document import HEADER, as_spelled
from edgectl.settings.editing.abridge import Abridged
from edgectl.settings.editing.values import Values, is_tables, unmatched

_MARK = re.compile(r" #\ue000(\d+)$")


def rewritten(text: str, old: Values, new: Values) -> str:
    """`old` are the text's normalised values. The caller must check the result by reading it."""
    short = Abridged(text, old, new)
    marked, comments = _without_comments_on_headers(short.text)
    document = tomlkit.parse(marked)
    _update_table(document, short.old, short.new)
    return short.filled_in(_with_comments_on_headers(tomlkit.dumps(document), comments))


def _update_table(table: Any, old: Values, new: Values) -> None:
    for key, after in new.items():
        spelled, before = as_spelled(table, key), old.get(key)
        if before == after:
            continue
        if isinstance(before, dict) and isinstance(after, dict):
            _update_table(table[spelled], before, after)
        elif before and after and is_tables(before) and is_tables(after):
            if not isinstance(table[spelled], list):
                table[spelled] = _as_list(table[spelled])
            _update_list(table[spelled], before, after)
        else:
            # Only the document gets new sections: below a dotted key, one would swallow the
            # lines after it.
            is_section = isinstance(table, tomlkit.TOMLDocument) and after
            table[spelled] = _section(after) if is_section else _inline(after)
    for key in old.keys() - new.keys():
        del table[as_spelled(table, key)]


def _update_list(tables: Any, old: list[Values], new: list[Values]) -> None:
    """A patch keeps the order of entries, and adds at the end."""
    had, has = ([each.get("id", each) for each in entries] for entries in (old, new))
    gone, fresh = set(unmatched(had, has)), set(unmatched(has, had))
    position = 0
    for index, before in enumerate(old):
        # One that has gone where a fresh one stands was edited, and so keeps its comments.
        if position == len(new) or (index in gone and position not in fresh):
            del tables[position]
        else:
            _update_table(tables[position], before, new[position])
            position += 1
    for after in new[position:]:
        tables.append(_section(after) if isinstance(tables, AoT) else _inline(after))


def _as_list(single: Any) -> Any:
    return AoT([single]) if isinstance(single, Table) else [_inline(single.unwrap())]


def _section(value: Any) -> Any:
    if is_tables(value):
        return AoT([_section(each) for each in value])
    if not isinstance(value, dict):
        return value
    table = tomlkit.table()
    table.update({key: _inline(each) for key, each in value.items()})
    return table


def _inline(value: Any) -> Any:
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array.multiline(bool(value) and is_tables(value))
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(each) for key, each in value.items()})
    return table


def _without_comments_on_headers(text: str) -> tuple[str, list[list[str]]]:
    """Take out the comments above each header, and at the end, and mark the header instead.

    tomlkit counts them to the table before, so they would move or go with that one.
    """
    lines: list[str] = []
    comments = []
    for line in (*text.rstrip("\n").split("\n"), None):
        if line is None or HEADER.match(line):
            start = len(lines)
            while start and lines[start - 1].strip()[:1] in ("", "#"):
                start -= 1
            # Those that follow a key without a gap are about that key's table.
            gaps = (n for n in range(start, len(lines)) if not lines[n].strip())
            start = next(gaps, len(lines) if line is None else start)
            comments.append(lines[start:])
            del lines[start:]
            line = line and f"{line} #\ue000{len(comments) - 1}"
        if line is not None:
            lines.append(line)
    return "".join(f"{line}\n" for line in lines), comments


def _with_comments_on_headers(text: str, comments: list[list[str]]) -> str:
    """Put them back. Those of a header that has gone stand before the next one's."""
    marks = {int(mark[1]) for line in text.split("\n") if (mark := _MARK.search(line))}
    last = len(comments) - 1
    for number in range(last):
        if number not in marks and any(map(str.strip, comments[number])):
            comments[number + 1][:0] = comments[number]
    lines: list[str] = []
    for line in text.rstrip("\n").split("\n"):
        if HEADER.match(line):
            while lines and not lines[-1].strip():
                lines.pop()
            mark = _MARK.search(line)
            lines += comments[int(mark[1])] if mark else [""]
        lines.append(_MARK.sub("", line))
    return "\n".join([*lines, *comments[last]]).lstrip("\n") + "\n"
