"""Scenarios in which a policy is told only what a live station knows, cut from ../shared/data.

They are cut as the five shared ones are. No session is in two cuts, or in a cut and a shared
scenario, history included. The held-out set must not guide changes to a policy.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from itertools import accumulate
from pathlib import Path
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from benchmarks.cuts import DAYS, records, write_csv

SLOT_S = 900
READY_BY_FROM_S = 4 * 3600
BERLIN, TEXAS = "Europe/Berlin", "America/Chicago"
CALIFORNIA, AUSTRALIA = "America/Los_Angeles", "Australia/Brisbane"


class Drivers(Struct, frozen=True):
    """The sessions of a file from the Monday `day` on. `tags` keeps only so many of the busiest.

    `ready_by` constructs statements: whoever stays 4 hours states the hour of leaving.
    """

    file: str
    day: str
    outlet_kw: float
    ready_by: bool = False
    tags: int | None = None


class Source(Struct, frozen=True):
    """A series times `scale`, moved so that midnight of `day` in `zone` is the scenario's start."""

    file: str
    scale: float
    day: str
    zone: str = BERLIN


class StatedCut(Struct, frozen=True):
    """A site from the Monday `day` on. It has as many outlets as are ever in use."""

    drivers: Drivers
    prices: str
    day: str
    grid_kw: float
    zone: str = BERLIN
    history_days: int = 28
    fee_per_mwh: float = 100
    peak_per_kw: float = 0
    battery_kwh: float = 0
    wind: Source | None = None
    solar: Source | None = None
    load: Source | None = None


class CutSession(Struct, frozen=True):
    arrival_s: float
    departure_s: float
    energy_kwh: float
    max_kw: float
    tag: str
    stated_kwh: float | None
    stated_departure_s: float | None


def _oslo(day: str, ready_by: bool = False, tags: int | None = None) -> Drivers:
    return Drivers("flats-oslo", day, 11, ready_by, tags)


def _trondheim(day: str, ready_by: bool = False, tags: int | None = None) -> Drivers:
    return Drivers("flats-trondheim", day, 11, ready_by, tags)


def _acn(garage: str, day: str) -> Drivers:
    return Drivers(f"acn-{garage}-2019-stated", day, 7)


STATED_TUNING = {
    "oslo-nl-spring": StatedCut(_oslo("2019-02-04"), "nl-2023", "2023-03-27", 60),
    "oslo-ready-by-dk": StatedCut(_oslo("2019-08-19", ready_by=True), "dk1-2023", "2023-10-02", 60),
    "trondheim-tight-nl": StatedCut(_trondheim("2019-09-23"), "nl-2022", "2022-09-26", 40),
    "three-tags-de": StatedCut(_oslo("2019-12-09", tags=3), "de-2023", "2023-11-06", 22),
    "trondheim-ready-by-sun": StatedCut(
        _trondheim("2019-04-01", ready_by=True),
        "nl-2022",
        "2022-05-02",
        50,
        battery_kwh=30,
        solar=Source("forecast-solar-gefcom-1", 40, "2012-11-05", AUSTRALIA),
        load=Source("load-wpd-substation-2019", 0.003, "2019-09-02", "UTC"),
    ),
    "caltech-wind-dk": StatedCut(
        _acn("caltech", "2019-06-03"),
        "dk1-2023",
        "2023-06-05",
        70,
        battery_kwh=100,
        wind=Source("forecast-wind-gefcom-1", 60, "2010-06-07", "UTC"),
    ),
    "jpl-peak-nl": StatedCut(
        _acn("jpl", "2019-09-02"),
        "nl-2023",
        "2023-09-04",
        300,
        peak_per_kw=8,
        battery_kwh=150,
        solar=Source("forecast-solar-de-2023", 250, "2023-09-04"),
        load=Source("load-office-ucsd-2017", 0.5, "2017-09-04", CALIFORNIA),
    ),
    "jpl-texas-no-history": StatedCut(
        _acn("jpl", "2019-05-06"),
        "ercot-panhandle-2022",
        "2022-05-02",
        130,
        TEXAS,
        history_days=0,
        fee_per_mwh=40,
    ),
}
STATED_HELD_OUT = {
    "oslo-de-winter": StatedCut(_oslo("2019-06-24"), "de-2023", "2023-01-30", 60),
    "oslo-mixed-dk": StatedCut(
        _oslo("2019-10-14"),
        "dk1-2023",
        "2023-07-31",
        60,
        battery_kwh=40,
        wind=Source("forecast-wind-gefcom-1", 20, "2010-09-06", "UTC"),
        solar=Source("forecast-solar-de-2023", 40, "2023-07-31"),
        load=Source("load-wpd-substation-2019", 0.003, "2019-07-01", "UTC"),
    ),
    "oslo-ready-by-no-history": StatedCut(
        _oslo("2020-01-06", ready_by=True), "nl-2023", "2023-11-20", 60, history_days=0
    ),
    "trondheim-ready-by-tight": StatedCut(
        _trondheim("2019-12-30", ready_by=True), "nl-2022", "2022-11-07", 65, history_days=14
    ),
    "three-tags-ready-by": StatedCut(
        _trondheim("2019-05-27", ready_by=True, tags=3), "dk1-2023", "2023-04-03", 22
    ),
    "trondheim-texas": StatedCut(
        _trondheim("2019-07-29"), "ercot-panhandle-2022", "2022-08-01", 60, TEXAS, fee_per_mwh=40
    ),
    "caltech-peak-sun": StatedCut(
        _acn("caltech", "2019-07-29"),
        "nl-2022",
        "2022-07-04",
        200,
        peak_per_kw=12,
        battery_kwh=100,
        solar=Source("forecast-solar-gefcom-1", 120, "2013-01-07", AUSTRALIA),
        load=Source("load-office-ucsd-2017", 0.4, "2017-03-20", CALIFORNIA),
    ),
    "jpl-wind-no-history": StatedCut(
        _acn("jpl", "2019-09-30"),
        "de-2023",
        "2023-10-02",
        150,
        history_days=0,
        battery_kwh=200,
        wind=Source("forecast-wind-gefcom-1", 120, "2010-11-01", "UTC"),
    ),
}


def write_stated_scenario(cut: StatedCut, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    start = _midnight(cut.day, cut.zone)
    prices = _moved(Source(f"prices-{cut.prices}", 1, cut.day, cut.zone), cut)
    rows = ((row["time"], row["price_per_mwh"]) for row in prices)
    write_csv(folder / "prices.csv", ("time", "price_per_mwh"), rows)
    sessions = _sessions(cut)
    _write_sessions(folder / "sessions.csv", sessions)
    sources = {"wind": cut.wind, "solar": cut.solar, "load": cut.load}
    keys = [
        line
        for key, source in sources.items()
        if source
        for line in _write_power(folder, key, source, cut)
    ]
    path = folder / "scenario.toml"
    path.write_text(_settings(cut, start, _most_at_once(sessions), keys))
    return path


def _settings(cut: StatedCut, start: datetime, outlets: int, keys: Sequence[str]) -> str:
    export = "export_limit_kw = 100\nexport_spot_percent = 100" if cut.wind or cut.solar else ""
    series = "\n".join(keys)
    battery = f"""
[stations.battery]
capacity_kwh = {cut.battery_kwh}
max_kw = {cut.battery_kwh / 2}
initial_kwh = {cut.battery_kwh / 2}
charge_efficiency = 0.95
discharge_efficiency = 0.95
charge_from_grid = true
"""
    return f"""\
start = {start.isoformat()}
days = {DAYS}
slot_seconds = {SLOT_S}
timezone = "{cut.zone}"
sessions = "sessions.csv"
vehicles = {{ known = "stated", learn = true, risk = 0.02 }}
prices = {{ file = "prices.csv", published_at = "13:00" }}

[tariff]
fee_per_mwh = {cut.fee_per_mwh}
peak_per_kw = {cut.peak_per_kw}
{export}

[[stations]]
id = "site"
outlets = {outlets}
outlet_kw = {cut.drivers.outlet_kw}
grid_kw = {cut.grid_kw}
{series}
{battery if cut.battery_kwh else ""}"""


def _write_power(folder: Path, key: str, source: Source, cut: StatedCut) -> Iterator[str]:
    """Write a series, and its forecast if it has one. Yields the station's lines for them."""
    rows = _moved(source, cut)
    column = "power_kw" if "power_kw" in rows[0] else "power_share"
    power_kw = {row["time"]: round(float(row[column]) * source.scale, 2) for row in rows}
    write_csv(folder / f"{key}.csv", ("time", "power_kw"), sorted(power_kw.items()))
    yield f'{key} = "{key}.csv"'
    for column in (name for name in rows[0] if name.startswith("forecast_")):
        is_share = column == "forecast_power_share"
        name, scale = ("power_kw", source.scale) if is_share else (column[len("forecast_") :], 1)
        runs = sorted((r["issued"], r["time"], round(float(r[column]) * scale, 2)) for r in rows)
        write_csv(folder / f"{key}-forecast.csv", ("issued", "time", name), runs)
        yield f'{key}_forecast = "{key}-forecast.csv"'


def _moved(source: Source, cut: StatedCut) -> list[dict[str, str]]:
    start_s = _midnight(cut.day, cut.zone).timestamp()
    shift_s = start_s - _midnight(source.day, source.zone).timestamp()
    first_s, end_s = start_s - cut.history_days * 86_400, start_s + (DAYS + 2) * 86_400
    rows = []
    for row in records(source.file):
        times_s = {
            key: datetime.fromisoformat(row[key]).timestamp() + shift_s
            for key in row.keys() & {"time", "issued"}
        }
        if first_s <= times_s["time"] < end_s:
            rows.append(row | {key: _text(time_s) for key, time_s in times_s.items()})
    return rows


def _sessions(cut: StatedCut) -> list[CutSession]:
    start_s = _midnight(cut.day, cut.zone).timestamp()
    first_s, end_s = start_s - cut.history_days * 86_400, start_s + DAYS * 86_400
    every = (_session(row, cut) for row in records(f"sessions-{cut.drivers.file}"))
    spans_s = (first_s, start_s), (start_s, end_s)
    sessions = [s for s in every for a, b in spans_s if a <= s.arrival_s < s.departure_s <= b]
    busiest = dict(Counter(each.tag for each in sessions).most_common(cut.drivers.tags))
    return sorted((each for each in sessions if each.tag in busiest), key=lambda s: s.arrival_s)


def _session(row: dict[str, str], cut: StatedCut) -> CutSession:
    """Moved by the wall clock, widened to whole slots, and capped by its outlet and statement."""
    drivers = cut.drivers
    shift = date.fromisoformat(cut.day) - date.fromisoformat(drivers.day)

    def slots(key: str) -> float:
        moved = datetime.fromisoformat(row[key]).replace(tzinfo=ZoneInfo(cut.zone)) + shift
        return moved.timestamp() / SLOT_S

    arrival_s, departure_s = slots("arrival") // 1 * SLOT_S, -(-slots("departure") // 1) * SLOT_S
    max_kw = min(drivers.outlet_kw, float(row.get("max_kw") or "inf"))
    stated_kwh = float(row["stated_energy_kwh"]) if row.get("stated_energy_kwh") else None
    most_kwh = min(max_kw * (departure_s - arrival_s) / 3600, stated_kwh or float("inf"))
    energy_kwh = min(float(row["energy_kwh"]), int(100 * most_kwh + 1e-6) / 100)
    tag = row.get("tag", "")
    session = CutSession(arrival_s, departure_s, energy_kwh, max_kw, tag, stated_kwh, None)
    if row.get("stated_departure"):
        return replace(session, stated_departure_s=-(-slots("stated_departure") // 1) * SLOT_S)
    if drivers.ready_by and departure_s - arrival_s >= READY_BY_FROM_S:
        return replace(session, stated_departure_s=departure_s // 3600 * 3600)
    return session


def _write_sessions(path: Path, sessions: Sequence[CutSession]) -> None:
    header = "id arrival departure energy_kwh station max_kw tag stated_energy_kwh stated_departure"
    rows = (
        (
            *(f"s{number}", _text(s.arrival_s), _text(s.departure_s), s.energy_kwh, "site"),
            *(s.max_kw, s.tag, s.stated_kwh, s.stated_departure_s and _text(s.stated_departure_s)),
        )
        for number, s in enumerate(sessions)
    )
    write_csv(path, header.split(), rows)


def _most_at_once(sessions: Sequence[CutSession]) -> int:
    changes = [(s.arrival_s, 1) for s in sessions] + [(s.departure_s, -1) for s in sessions]
    return max(accumulate(change for _, change in sorted(changes)))


def _midnight(day: str, zone: str) -> datetime:
    return datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))


def _text(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat()
