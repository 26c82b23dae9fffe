"""Picks names and values out of the lines around a table."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

from edgectl.errors import InputError
from edgectl.series.tables.headers import Row, is_record, is_units, uncommented
from edgectl.series.tables.json_tables import json_facts

_STATEMENT = re.compile(r"([^\W\d][^:=]{0,79}?)\s*(?::\s|=)\s*(\S.*)")


def facts_in(rows: Sequence[Row], texts: Mapping[int, str]) -> dict[str, str]:
    """Read "name: value", "name = value", rows of two cells, tables of one row, and JSON."""
    facts: dict[str, str] = {}
    for line, cells in rows:
        text, filled = texts[line].strip("# \t,;"), [each for each in uncommented(cells) if each]
        if text.startswith("{"):
            with suppress(InputError):
                facts |= json_facts(text)
        elif filled and _STATEMENT.match(filled[0]) and (said := _STATEMENT.match(text.strip('"'))):
            facts[said[1]] = said[2]
        elif len(filled) == 2:
            facts[filled[0].rstrip(": ")] = filled[1]
    for (_, names), (_, values) in pairwise(row for row in rows if not is_units(row[1])):
        if len(names) >= len(values) > 2 and is_record(values) and not is_record(names):
            facts |= zip(uncommented(names), uncommented(values), strict=False)
    return facts
