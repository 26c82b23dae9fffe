"""Further scenarios, cut from the real series in ../shared/data.

The tuning set may guide changes to a policy. The held-out set only tells whether they carry over.
"""

import csv
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct

SHARED = Path(__file__).parent.parent.parent / "shared"

DAYS = 28
SLOT_S = 600
RATED_KW = 225
CUT_OUT_M_S = 25


class Site(Struct, frozen=True):
    """`wind_scale` is the turbine's size, as a share of a Vestas V27."""

    sessions: str
    outlets: int
    outlet_kw: float
    grid_kw: float
    wind_scale: float
    battery_kwh: float
    battery_kw: float
    charge_from_grid: bool = True


class Market(Struct, frozen=True):
    """The wind is that of `wind_years_back` years before the prices."""

    prices: str
    wind: str
    zone: str
    wind_years_back: int = 0


class Cut(Struct, frozen=True):
    """Both days are Mondays: the sessions of `sessions_day` are moved to `day`."""

    site: Site
    market: Market
    day: str
    sessions_day: str
    history_days: int = 28


OFFICE = Site("acn-jpl-2019", 54, 7, 150, 1.0, 500, 150)
CAMPUS = Site("acn-caltech-2019", 40, 7, 150, 0.15, 150, 75)
FORECOURT = Site("desl-fast", 3, 150, 60, 0.2, 200, 200)
TIGHT_OFFICE = Site("acn-jpl-2019", 54, 7, 100, 0.5, 200, 100)
BARE_CAMPUS = Site("acn-caltech-2019", 40, 7, 60, 0.3, 0, 0)
WIND_STORE = Site("acn-caltech-2019", 40, 7, 80, 0.4, 300, 100, charge_from_grid=False)
BIG_FORECOURT = Site("desl-fast", 3, 150, 100, 0.4, 120, 120)
WINDY_FORECOURT = Site("desl-fast", 3, 150, 80, 0.3, 150, 150)
WEAK_FORECOURT = Site("desl-fast", 3, 150, 50, 0.1, 250, 200)
STRONG_FORECOURT = Site("desl-fast", 3, 150, 120, 0.5, 100, 100)

NL_2022 = Market("nl-2022", "schiphol-2022", "Europe/Amsterdam")
NL_2022_COAST = Market("nl-2022", "dekooy-2022", "Europe/Amsterdam")
NL_2023 = Market("nl-2023", "dekooy-2023", "Europe/Amsterdam")
DK_2023 = Market("dk1-2023", "dekooy-2023", "Europe/Copenhagen")
TEXAS = Market("ercot-panhandle-2022", "fergus-montana-2001", "America/Chicago", 21)

TUNING = {
    "office-nl-autumn": Cut(OFFICE, NL_2023, "2023-09-25", "2019-09-23"),
    "tight-office-nl-spring": Cut(TIGHT_OFFICE, NL_2022, "2022-03-28", "2019-07-15"),
    "bare-campus-dk-spring": Cut(BARE_CAMPUS, DK_2023, "2023-04-03", "2019-09-02"),
    "forecourt-nl-summer": Cut(FORECOURT, NL_2022, "2022-06-06", "2023-03-13"),
    "forecourt-dk-spring": Cut(FORECOURT, DK_2023, "2023-02-27", "2023-05-29"),
    "windy-forecourt-texas": Cut(WINDY_FORECOURT, TEXAS, "2022-05-02", "2023-04-03"),
    "weak-forecourt-nl": Cut(WEAK_FORECOURT, NL_2023, "2023-05-01", "2023-03-13"),
    "strong-forecourt-nl": Cut(STRONG_FORECOURT, NL_2022_COAST, "2022-09-05", "2023-05-01"),
    "campus-texas-summer": Cut(CAMPUS, TEXAS, "2022-07-04", "2019-10-07"),
    "tight-office-texas": Cut(TIGHT_OFFICE, TEXAS, "2022-06-06", "2019-10-07"),
}
HELD_OUT = {
    "office-dk-summer": Cut(OFFICE, DK_2023, "2023-07-03", "2019-08-12"),
    "office-nl-winter": Cut(OFFICE, NL_2022_COAST, "2022-11-14", "2019-09-16"),
    "office-texas-autumn": Cut(OFFICE, TEXAS, "2022-09-12", "2019-07-01"),
    "campus-nl-spring": Cut(CAMPUS, NL_2023, "2023-03-27", "2019-09-23"),
    "campus-texas-no-history": Cut(CAMPUS, TEXAS, "2022-08-08", "2019-08-05", history_days=0),
    "wind-store-nl-summer": Cut(WIND_STORE, NL_2022, "2022-07-04", "2019-07-22"),
    "forecourt-nl-autumn": Cut(FORECOURT, NL_2023, "2023-10-30", "2022-10-31"),
    "big-forecourt-dk-spring": Cut(BIG_FORECOURT, DK_2023, "2023-05-01", "2022-05-30"),
}


def write_scenario(cut: Cut, folder: Path) -> Path:
    site, market = cut.site, cut.market
    start = datetime.fromisoformat(cut.day).replace(tzinfo=ZoneInfo(market.zone))
    span = start - timedelta(cut.history_days), start + timedelta(DAYS + 2)
    folder.mkdir(parents=True, exist_ok=True)
    prices = _between(_series(f"prices-{market.prices}"), *span)
    write_csv(folder / "prices.csv", ("time", "price_per_mwh"), prices)
    write_csv(folder / "wind.csv", ("time", "power_kw"), _between(_wind_kw(site, market), *span))
    header = ("id", "arrival", "departure", "energy_kwh", "station")
    write_csv(folder / "sessions.csv", header, _sessions(cut, start))
    path = folder / "scenario.toml"
    path.write_text(_settings(cut, start))
    return path


def _settings(cut: Cut, start: datetime) -> str:
    site = cut.site
    return f"""\
start = {start.isoformat()}
days = {DAYS}
slot_seconds = {SLOT_S}
timezone = "{cut.market.zone}"
sessions = "sessions.csv"
prices = {{ file = "prices.csv", published_at = "13:00" }}

[[stations]]
id = "site"
outlets = {site.outlets}
outlet_kw = {site.outlet_kw}
grid_kw = {site.grid_kw}
wind = "wind.csv"

[stations.battery]
capacity_kwh = {site.battery_kwh}
max_kw = {site.battery_kw}
initial_kwh = {site.battery_kwh / 2}
charge_efficiency = 0.95
discharge_efficiency = 0.95
charge_from_grid = {str(site.charge_from_grid).lower()}
"""


def _sessions(cut: Cut, start: datetime) -> Iterator[Sequence[object]]:
    """Moved by the wall clock, widened to whole slots and capped at what an outlet gives."""
    shift = date.fromisoformat(cut.day) - date.fromisoformat(cut.sessions_day)
    first_s, end_s = (
        start.timestamp() - cut.history_days * 86_400,
        start.timestamp() + DAYS * 86_400,
    )
    for number, (*times, kwh, _) in enumerate(_rows(f"sessions-{cut.site.sessions}")):
        arrival, departure = (
            (datetime.fromisoformat(time).replace(tzinfo=start.tzinfo) + shift).timestamp()
            for time in times
        )
        arrival_s, departure_s = arrival // SLOT_S * SLOT_S, -(-departure // SLOT_S) * SLOT_S
        if first_s <= arrival_s < departure_s <= end_s:
            most_kwh = cut.site.outlet_kw * (departure_s - arrival_s) / 3600
            stay = [datetime.fromtimestamp(s, start.tzinfo) for s in (arrival_s, departure_s)]
            yield f"s{number}", *stay, int(1000 * min(float(kwh), most_kwh)) / 1000, "site"


def _wind_kw(site: Site, market: Market) -> Iterator[tuple[datetime, float]]:
    speeds_m_s, powers_kw = np.array(_rows("vestas-v27"), float).T
    for time, speed in _series(f"wind-{market.wind}"):
        kw = np.interp(speed, speeds_m_s, powers_kw, left=0) if speed < CUT_OUT_M_S else 0.0
        moved = time.replace(year=time.year + market.wind_years_back)
        yield moved, round(site.wind_scale * min(RATED_KW, float(kw)), 2)


def _series(name: str) -> Iterator[tuple[datetime, float]]:
    return ((datetime.fromisoformat(time), float(value)) for time, value in _rows(name))


def _between(
    series: Iterable[tuple[datetime, float]], start: datetime, end: datetime
) -> Iterator[tuple[datetime, float]]:
    return (row for row in series if start <= row[0] < end)


def _rows(name: str) -> list[list[str]]:
    return [list(row.values()) for row in records(name)]


def records(name: str) -> list[dict[str, str]]:
    with (SHARED / "data" / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for row in rows:
            writer.writerow(
                cell.isoformat() if isinstance(cell, datetime) else cell for cell in row
            )
