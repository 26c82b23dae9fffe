"""Leaves the entries that do not change out of a TOML text while it is rewritten.

tomlkit takes seconds and some 50 MB for 10,000 tags, of which a change touches a few.
"""

import re
from collections.abc import Iterator
from itertools import groupby

from edgectl.settings.document import HEADER, fold
from edgectl.settings.editing.values import Values, is_tables

_GAP = re.compile(r"^#\ue001(\d+)$", re.MULTILINE)


class Abridged:
    """A text and its `old` and `new` values, with each run of unchanged entries cut to its last."""

    def __init__(self, text: str, old: Values, new: Values) -> None:
        lines, self.old, self.new = text.split("\n"), dict(old), dict(new)
        headers = {n: found for n, line in enumerate(lines) if (found := HEADER.match(line))}
        cuts: list[tuple[int, int]] = []
        for key in old.keys() & new.keys():
            if not (is_tables(old[key]) and is_tables(new[key])):
                continue
            left_out = set()
            for run in _unchanged_runs(key, headers, old[key], new[key]):
                cuts.append((run[0][0] + 1, run[-1][0] + 1))
                left_out |= {name for _, name in run[:-1]}
            for values in (self.old, self.new):
                values[key] = [each for each in values[key] if _id(each) not in left_out]
        self._gaps: list[str] = []
        for start, end in sorted(cuts, reverse=True):
            self._gaps.append("\n".join(lines[start:end]))
            lines[start:end] = [f"#\ue001{len(self._gaps) - 1}"]
        self.text = "\n".join(lines)

    def filled_in(self, rewritten: str) -> str:
        return _GAP.sub(lambda gap: self._gaps[int(gap[1])], rewritten)


def _unchanged_runs(
    key: str, headers: dict[int, re.Match[str]], old: list[Values], new: list[Values]
) -> Iterator[list[tuple[int, str]]]:
    """Unchanged `[[key]]` with no other header between them: each one's line and id."""
    own = [n for n, header in headers.items() if header[1] == "[[" and fold(header[2]) == key]
    if len(own) != len(old):
        return
    wanted = {_id(each): each for each in new if "id" in each}
    unchanged = {
        line: _id(each)
        for line, each in zip(own, old, strict=True)
        if wanted.get(_id(each)) == each
    }
    for is_unchanged, lines in groupby(headers, key=unchanged.__contains__):
        if is_unchanged and len(run := [(line, unchanged[line]) for line in lines]) > 1:
            yield run


def _id(entry: Values) -> str:
    return str(entry.get("id", ""))
