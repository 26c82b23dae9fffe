"""Settings changed from the command line, as `KEY=VALUE`, before a file's tables are built."""

import tomllib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from edgectl.settings.document import as_spelled, fold

Changes = Mapping[str, object]
"""New values by key. `stations.grid_kw` means every station, and `stations.depot.grid_kw` one."""


def parse_value(text: str) -> object:
    """Parse a TOML value. Other text is taken as a string, so that words need no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def apply_changes(values: dict[str, Any], changes: Changes) -> None:
    for key, value in changes.items():
        _change(values, key.split("."), value)


def _change(table: dict[str, Any], path: Sequence[str], value: object) -> None:
    key, rest = as_spelled(table, path[0]), path[1:]
    if not rest:
        if fold(key) == fold("capacity_kwh"):
            _keep_state_of_charge(table, table.get(key), value)
        table[key] = deepcopy(value)
    elif isinstance(entries := table.get(key), list):
        _change_entries([entry for entry in entries if isinstance(entry, dict)], rest, value)
    else:
        if not isinstance(table.get(key), dict):
            table[key] = {}
        _change(table[key], rest, value)


def _change_entries(entries: list[dict[str, Any]], path: Sequence[str], value: object) -> None:
    """Change an array's entries. A key inside an optional table changes only those that have it."""
    if len(path) > 1:
        if named := [each for each in entries if str(each.get(as_spelled(each, "id"))) == path[0]]:
            entries, path = named, path[1:]
        else:
            entries = [each for each in entries if as_spelled(each, path[0]) in each] or entries
    for entry in entries:
        _change(entry, path, value)


def _keep_state_of_charge(battery: dict[str, Any], old_kwh: Any, new_kwh: Any) -> None:
    key = as_spelled(battery, "initial_kwh")
    amounts = (battery.get(key), old_kwh, new_kwh)
    if all(isinstance(amount, int | float) for amount in amounts) and old_kwh > 0:
        battery[key] = battery[key] / old_kwh * new_kwh
