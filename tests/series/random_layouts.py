"""Writes a known series or session list in a random layout. It uses nothing of edgectl.

A file may leave its unit, its order of dates or its decimal mark open, and may then be refused.
It leaves open only what a reader could notice: a zone that it does not state is the site's, and
times that end their periods are named so or cover whole days.
"""

import csv
import io
import json
import zipfile
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import accumulate, pairwise
from random import Random
from zoneinfo import ZoneInfo

# Each zone with days on which its clocks change, and some on which they do not.
DAYS = {
    "Europe/Berlin": ["2024-03-31", "2024-10-27", "2024-12-31", "2025-02-03"],
    "Europe/London": ["2025-03-30", "2025-10-26", "2025-07-14"],
    "America/Los_Angeles": ["2024-03-10", "2024-11-03", "2024-02-29"],
    "Australia/Adelaide": ["2024-04-07", "2024-10-06"],
    "Asia/Kolkata": ["2024-05-06", "2024-08-31"],
    "UTC": ["2024-03-31", "2023-01-02"],
}
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%d-%m-%Y", "%m/%d/%Y"]
DATES += ["%d-%b-%Y", "%b %d, %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
# The names of a plain time, a start, an end, a date, a value and a unit.
NAMES = [
    ("time", "start", "end", "date", "value", "unit"),
    ("Timestamp", "From", "To", "Day", "Consumption", "UOM"),
    ("Zeit", "Beginn", "Ende", "Datum", "Wert", "Einheit"),
    ("Tijdstip", "Van", "Tot", "Datum", "Volume", "Eenheid"),
]
STAYS = [
    ("arrival", "departure", "energy"),
    ("Start time", "End time", "Charged"),
    ("Plug in", "Plug out", "Delivered"),
    ("Ankunft", "Abfahrt", "Lademenge"),
]
PREAMBLES = [
    [],
    [["Export of a synthetic site"]],
    [["# made for a test"], ["# second line"]],
    [["Customer", "Müller & Söhne"], ["Meter", "AT0012"], []],
    [["Meter", "First day", "Last day", "Count"], ["4711", "01.01.2020", "31.12.2025", "96"], []],
]
# How many of each unit make one kW, one kWh, or a price of one per MWh.
UNITS = {
    "power": {"kW": 1, "W": 1000, "MW": 0.001},
    "energy": {"kWh": 1, "Wh": 1000, "MWh": 0.001},
    "price": {"EUR/MWh": 1, "EUR/kWh": 0.001, "ct/kWh": 0.1},
}


@dataclass
class Example:
    """A file, what it holds, the site's zone, and a description that leaves nothing open."""

    kind: str
    content: bytes
    truth: list[tuple[float, float, float]]
    site: ZoneInfo
    description: dict


@dataclass
class Style:
    """The choices that all kinds of table share, and the table as it grows."""

    random: Random
    columns: dict[str, list] = field(default_factory=dict)
    units_row: dict[str, str] = field(default_factory=dict)

    def __post_init__(self):
        pick = self.random.choice
        self.format = pick(["csv"] * 5 + ["zip", "json", "json", "xlsx"])
        self.is_json = self.format == "json"
        self.delimiter = pick(",,;;\t|")
        self.has_comma = self.format in ("csv", "zip") and pick([False, self.delimiter != ","])
        # Between semicolons, 1,234 is by custom a decimal number.
        grouping = "." if self.has_comma else "'" if self.delimiter == ";" else ","
        self.thousands = pick(["", "", "", grouping])
        self.zone = ZoneInfo(pick(list(DAYS)))
        day = date.fromisoformat(pick(DAYS[self.zone.key])) - timedelta(pick([0, 0, 1]))
        self.midnight = datetime(day.year, day.month, day.day, tzinfo=self.zone)
        self.date, self.clock = pick(DATES), pick(CLOCKS)
        around = ["column"] if self.is_json else ["column", "preamble"]
        self.zone_in = pick(["offset", "z", "epoch", "name", "site", "site", *around])
        self.is_local = self.zone_in not in ("offset", "z", "epoch")
        self.has_date_cells = self.format == "xlsx" and pick([False, True])
        self.preamble = [] if self.is_json else list(pick(PREAMBLES))
        order = "month-first" if self.date.startswith("%m") else "day-first"
        self.said = {"date_order": order, "columns": {}}
        self.said["decimal"] = "comma" if self.has_comma else "point"
        if self.zone_in == "preamble":
            self.preamble.insert(0, [f"Time zone: {self.zone.key}"])
        if self.is_local:
            self.said["timezone"] = self.zone.key

    def add_times(self, role, name, times_s, date_name=None):
        moments = [datetime.fromtimestamp(each, self.zone) for each in times_s]
        name += f" ({self.zone.key})" * (self.zone_in == "name")
        if self.zone_in == "column":
            self.columns["Time zone"] = [self.zone.key] * len(moments)
        self.said["columns"][role] = name
        if date_name and self.is_local:
            self.said["columns"]["end_date" if role == "departure" else "date"] = date_name
            self.columns[date_name] = [each.strftime(self.date) for each in moments]
            self.columns[name] = [each.strftime(self.clock) for each in moments]
        else:
            self.columns[name] = list(map(self._time, moments))

    def add_values(self, name, values, unit, unit_name):
        """Return the column's name, as a description has to give it."""
        around = [] if self.is_json else ["row", "preamble"]
        place = self.random.choice(["name"] * 4 + ["column", "cells", "nowhere", *around])
        cells = list(map(self.number, values))
        if place == "name":
            name = self.random.choice(["{} ({})", "{} [{}]", "{} in {}"]).format(name, unit)
        elif place == "column":
            self.columns[unit_name] = [unit] * len(values)
        elif place == "cells":
            cells = [f"{each} {unit}" for each in cells]
        elif place == "row":
            self.units_row[name] = unit
        elif place == "preamble":
            self.preamble.insert(0, [f"All values in {unit}"])
        self.columns[name], self.said["unit"] = cells, unit
        return name

    def number(self, value):
        if self.format in ("json", "xlsx"):
            return round(value, 8)
        whole, _, part = f"{value:,.8f}".rstrip("0").partition(".")
        mark = "," if self.has_comma else "."
        return whole.replace(",", self.thousands) + (mark + part if part else "")

    def example(self, kind, truth):
        count = len(next(iter(self.columns.values())))
        if self.random.random() < 0.4:
            self.columns["Status"] = self.random.choices(["gültig", "valid, checked"], k=count)
        names = list(self.columns)
        if self.random.random() < 0.4:
            self.random.shuffle(names)
        rows = [list(row) for row in zip(*(self.columns[name] for name in names), strict=True)]
        rows = rows[:: self.random.choice([1, 1, -1])]
        site = self.zone if self.zone_in == "site" else ZoneInfo("Asia/Tokyo")
        return Example(kind, self._content(names, rows), truth, site, self.said)

    def _time(self, moment):
        if self.zone_in == "offset":
            return moment.isoformat()
        if self.zone_in == "z":
            return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        if self.zone_in == "epoch":
            return int(moment.timestamp()) * (1000 if self.is_json else 1)
        if self.has_date_cells:
            return moment.replace(tzinfo=None)
        return moment.strftime(f"{self.date} {self.clock}")

    def _content(self, names, rows):
        pick = self.random.choice
        if self.is_json:
            records = [dict(zip(names, row, strict=True)) for row in rows]
            lists = {name: [record[name] for record in records] for name in names}
            return json.dumps(pick([records, {"data": records}, {"series": lists}])).encode()
        units = [[self.units_row.get(name, "") for name in names]] if self.units_row else []
        table, packed = [*self.preamble, names, *units, *rows], io.BytesIO()
        if self.format == "xlsx":
            from openpyxl import Workbook

            book = Workbook()
            for row in table:
                book.active.append(row)
            book.save(packed)
            return packed.getvalue()
        text, quoting = io.StringIO(), pick([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
        ends = pick(["\n", "\r\n"])
        csv.writer(text, delimiter=self.delimiter, quoting=quoting, lineterminator=ends).writerows(
            table
        )
        content = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        if self.format == "csv":
            return content
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("export/data.csv", content)
        return packed.getvalue()


def series(seed):
    """Whole days of prices or of a load. The truth is each period's start, end and value."""
    random = Random(seed)
    style, pick = Style(random), random.choice
    step_s, held = pick([900, 1800, 3600]), pick(["power", "energy", "energy", "count", "price"])
    end = style.midnight + timedelta(pick([1, 2, 3]))
    edges_s = list(range(int(style.midnight.timestamp()), int(end.timestamp()) + 1, step_s))
    lowest, places = 0 if held == "count" else pick([0, -20]), pick([0, 1, 3])
    values = [round(random.uniform(lowest, 90), places) for _ in edges_s[1:]]
    plain, start, end, day, value, unit_name = pick(NAMES)
    day = pick([None, None, day])
    stamps = "end" if held == "count" else pick(["start", "end", "both"])
    if held == "count":
        style.add_times("time", plain, edges_s, day)
    elif stamps == "end":
        can_tell = step_s < 3600 and held != "price" and style.zone_in not in ("z", "epoch")
        style.add_times("time", pick([end, plain if can_tell else end]), edges_s[1:], day)
    else:
        style.add_times(
            "time", start if stamps == "both" else pick([start, plain]), edges_s[:-1], day
        )
    if stamps == "both":
        style.add_times("end", end, edges_s[1:])
    written = values if held in ("power", "price") else [each * step_s / 3600 for each in values]
    if held == "count":
        written, value = accumulate(written, initial=812.5), pick([value, "Meter reading"])
    unit, factor = pick(list(UNITS["energy" if held == "count" else held].items()))
    value = pick(["price", "Preis"]) if held == "price" else value
    style.said["column"] = style.add_values(value, [factor * v for v in written], unit, unit_name)
    style.said |= {"stamps": "end" if stamps == "end" else "start", "cumulative": held == "count"}
    truth = [(*edges, value) for edges, value in zip(pairwise(edges_s), values, strict=True)]
    return style.example("prices" if held == "price" else "load", truth)


def sessions(seed):
    """The truth is each session's arrival, departure and energy in kWh."""
    random = Random(seed)
    style, pick, truth = Style(random), random.choice, []
    for minute in sorted(random.sample(range(pick([1, 4, 20]) * 1440), pick([2, 8, 30]))):
        arrival_s = int(style.midnight.timestamp()) + 60 * minute
        stay_s = arrival_s, arrival_s + 60 * random.randint(5, 1200)
        # No file of local times can say which of two hours with one name a session means.
        local = [datetime.fromtimestamp(each, style.zone) for each in stay_s]
        if all(
            each.replace(fold=0).utcoffset() == each.replace(fold=1).utcoffset() for each in local
        ):
            truth.append((*stay_s, round(random.uniform(1, 80), pick([0, 2, 3]))))
    if not truth:
        return sessions(random.random())
    arrivals_s, departures_s, energies_kwh = zip(*truth, strict=True)
    (arrival, departure, energy), is_split = pick(STAYS), pick([False, False, True])
    style.add_times("arrival", arrival, arrivals_s, is_split and f"{arrival} date")
    style.add_times("departure", departure, departures_s, is_split and f"{departure} date")
    unit, factor = pick(list(UNITS["energy"].items()))
    if random.random() < 0.3:
        counts = [factor * each for each in accumulate(energies_kwh, initial=1500)]
        for role, some in (("meter_start", counts[:-1]), ("meter_stop", counts[1:])):
            name = style.said["columns"][role] = f"{role.replace('_', ' ')} ({unit})"
            style.columns[name] = list(map(style.number, some))
    else:
        written = [factor * each for each in energies_kwh]
        style.said["columns"]["energy"] = style.add_values(energy, written, unit, "unit")
    if random.random() < 0.5:
        style.columns["Session ID"] = [str(70_000 + n) for n in range(len(truth))]
    return style.example("sessions", truth)
