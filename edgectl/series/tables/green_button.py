"""Parses Green Button's XML (NAESB ESPI) into a sheet with a column for each direction of flow."""

from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec import Struct, field

from edgectl.control.floats import Floats
from edgectl.errors import InputError
from edgectl.series.tables.cells import Cells, utc_cells
from edgectl.series.tables.sheet import MAX_COLUMNS, Sheet, SheetColumn, check_size
from edgectl.series.tables.xml_stream import XmlStream
from edgectl.text import quoted

MAX_LINKS = 200_000

_UNITS = {"72": "Wh", "38": "W"}
_FLOWS = {"0": "Import", "1": "Import", "4": "Net", "19": "Export"}
_OF_A_READING = ("timePeriod", "IntervalReading")
_OF_A_TYPE = ("uom", "flowDirection", "powerOfTenMultiplier", "intervalLength")


class _Entry(Struct):
    """An entry of the Atom feed. `readings` has a start, a length and a value for each."""

    links: dict[str, list[str]] = {}
    reading_type: dict[str, str] = {}
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    is_meter_reading: bool = False


class _Channel(Struct, frozen=True):
    """One MeterReading of electricity."""

    flow: str
    unit: str
    periods_s: Floats
    values: Floats


def read_green_button(xml: XmlStream, source: Path | str, member: str | None) -> Sheet:
    """Read the channels of electricity, or the one whose number, from 1, is `member`."""
    try:
        channels = list(_channels(list(_entries(xml, source))))
        return _side_by_side(_chosen(channels, source, member), source)
    except (ValueError, OverflowError) as error:
        cause = f"a reading is not as Green Button has it ({quoted(error, 100)})"
        raise InputError(source, "", cause, "Download it again") from None


def _entries(xml: XmlStream, source: Path | str) -> Iterator[_Entry]:
    entry, rows, links = _Entry(), 0, 0
    reading: dict[str, str] = {}
    for parent, name, attributes, text in xml:
        if name == "IntervalReading":
            check_size(source, rows := rows + 1, 1)
            parts = (reading.get(key) or "nan" for key in ("start", "duration", "value"))
            entry.readings.extend(map(float, parts))
            reading = {}
        elif parent in _OF_A_READING:
            reading[name] = text
        elif parent == "ReadingType" and name in _OF_A_TYPE:
            entry.reading_type[name] = text
        elif (parent, name) == ("entry", "link"):
            if (links := links + 1) > MAX_LINKS:
                raise InputError(source, "", f"it has more than {MAX_LINKS:,} links", "Remove some")
            entry.links.setdefault(attributes.get("rel", ""), []).append(attributes.get("href", ""))
        elif name == "MeterReading":
            entry.is_meter_reading = True
        elif name == "entry":
            if entry.readings or entry.reading_type or (entry.is_meter_reading and entry.links):
                yield entry
            entry = _Entry()


def _channels(entries: list[_Entry]) -> Iterator[_Channel]:
    """A MeterReading links to its ReadingType and its blocks. With one type, links may be amiss."""
    types = [each for each in entries if each.reading_type]
    named = {link: each for each in types for link in each.links.get("self", ())}
    owners = {
        link: (number, kind)
        for number, each in enumerate(entries)
        if each.is_meter_reading
        for kind in [named[at] for at in each.links.get("related", ()) if at in named][:1]
        for link in each.links["related"]
    }
    joined: dict[int, tuple[_Entry, array[float]]] = {}
    for block in (each for each in entries if each.readings):
        own = (link.rpartition("/")[0] for link in block.links.get("self", ()))
        links = [*block.links.get("up", ()), *block.links.get("self", ()), *own]
        owner = next((owners[link] for link in links if link in owners), None)
        if owner is None and len(types) != 1:
            raise ValueError("no ReadingType is linked to it")
        number, kind = owner or (-1, types[0])
        joined.setdefault(number, (kind, array("d")))[1].extend(block.readings)
    for kind, readings in joined.values():
        said, table = kind.reading_type, np.array(readings).reshape(-1, 3)
        if (unit := _UNITS.get(said.get("uom", ""))) is None:
            continue
        table[np.isnan(table[:, 1]), 1] = float(said.get("intervalLength") or "nan")
        if not ((table[:, :2] >= 0) & (table[:, :2] < 1e10)).all():
            raise ValueError("it has no start or no duration")
        flow = said.get("flowDirection") or "0"
        scale = 10.0 ** int(said.get("powerOfTenMultiplier") or 0)
        yield _Channel(_FLOWS.get(flow, f"Flow {flow}"), unit, table[:, :2], table[:, 2] * scale)


def _chosen(channels: list[_Channel], source: Path | str, member: str | None) -> list[_Channel]:
    if not channels:
        cause = "this feed has no Green Button readings of electricity, in Wh or W"
        raise InputError(source, "", cause, "Download the electricity meter's interval data")
    numbered = {str(number): each for number, each in enumerate(channels[:MAX_COLUMNS], 1)}
    if member in numbered:
        return [numbered[member]]
    is_one_meter = len({each.flow for each in channels}) == len(channels)
    if member is None and is_one_meter and len({each.unit for each in channels}) == 1:
        return channels
    choices = (
        f'"{number}" ({each.flow.lower()} in {each.unit}, {len(each.values):,} readings)'
        for number, each in list(numbered.items())[:24]
    )
    cause = "it has several series" if member is None else f"it has no series {quoted(member)}"
    raise InputError(source, "", cause, f"Set member to one of {', '.join(choices)}")


def _side_by_side(channels: list[_Channel], source: Path | str) -> Sheet:
    """A row for each period. One that a channel repeats gets more rows, so nothing is dropped."""
    keys = [np.c_[each.periods_s, _repeats(each.periods_s)] for each in channels]
    periods, rows = np.unique(np.concatenate(keys), axis=0, return_inverse=True)
    columns = [
        SheetColumn("Start", utc_cells(periods[:, 0])),
        SheetColumn("End", utc_cells(periods[:, 0] + periods[:, 1])),
    ]
    own_rows = np.split(rows.ravel(), np.cumsum([len(each) for each in keys]))
    for channel, own in zip(channels, own_rows, strict=False):
        values = np.full(len(periods), np.nan)
        values[own] = channel.values
        cells = Cells.of("" if value != value else f"{value:.15g}" for value in values)
        columns.append(SheetColumn(f"{channel.flow} ({channel.unit})", cells))
    return Sheet(
        source=source,
        columns=columns,
        numbers=range(1, len(periods) + 1),
        format="XML",
        counted_in="reading",
        list_name="intervalreading",
    )


def _repeats(periods_s: Floats) -> Floats:
    """For each period, how often it came before."""
    order = np.lexsort(periods_s.T)
    is_new = np.append(True, np.diff(periods_s[order], axis=0).any(axis=1))
    places = np.arange(len(order))
    repeats = np.empty(len(order))
    repeats[order] = places - np.maximum.accumulate(places * is_new)
    return repeats
