"""What reading a price file costs, beside pandas, and how that grows with ten times the rows.

    python -m benchmarks.data_files

The prices are synthetic, for each quarter of an hour in Central European time.
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from edgectl.series.prices import read_prices

ZONE = ZoneInfo("Europe/Brussels")
START = datetime(2014, 12, 31, 23, tzinfo=UTC)
QUARTER = timedelta(minutes=15)
YEAR_ROWS = 365 * 96
RUNS = 5

Rates = list[tuple[datetime, datetime, float]]


def rates(rows: int) -> Rates:
    prices = np.random.default_rng(1).normal(80, 60, rows).round(2).tolist()
    edges = ((START + n * QUARTER).astimezone(ZONE) for n in range(rows + 1))
    return [(*span, price) for span, price in zip(pairwise(edges), prices, strict=True)]


def entsoe_lines(rows: Rates) -> Iterator[str]:
    yield '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"'
    for start, _, price in rows:
        yield f'"{start:%d.%m.%Y %H:%M} - {start + QUARTER:%d.%m.%Y %H:%M}","{price:.2f}","EUR"'


def entsoe_by_pandas(path: Path) -> object:
    """Only the starts are parsed, with their format given, and no zone is applied."""
    table = pd.read_csv(path, index_col=False)
    return pd.to_datetime(table["MTU (CET/CEST)"].str[:16], format="%d.%m.%Y %H:%M")


def plain_lines(rows: Rates) -> Iterator[str]:
    yield "time,price_per_mwh"
    yield from (f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ},{price}" for start, _, price in rows)


def german_lines(rows: Rates) -> Iterator[str]:
    yield "Datum (MEZ);Uhrzeit (MEZ);Preis [€/MWh]"
    for start, _, price in rows:
        yield f"{start:%d.%m.%Y;%H:%M};{str(price).replace('.', ',')}"


def german_by_pandas(path: Path) -> object:
    table = pd.read_csv(path, sep=";", decimal=",")
    return pd.to_datetime(table.iloc[:, 0] + " " + table.iloc[:, 1], format="%d.%m.%Y %H:%M")


LAYOUTS = {
    "ENTSO-E": (entsoe_lines, entsoe_by_pandas),
    "ISO 8601": (plain_lines, partial(pd.read_csv, parse_dates=["time"])),
    "German, with date and time apart": (german_lines, german_by_pandas),
}


def cpu_s(read: Callable[[Path], object], path: Path) -> float:
    began_s = time.process_time()
    read(path)
    return time.process_time() - began_s


def peak_mb(path: Path) -> float:
    tracemalloc.start()
    read_prices(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    decade = rates(10 * YEAR_ROWS)
    with tempfile.TemporaryDirectory() as folder:
        year, years = Path(folder, "year.csv"), Path(folder, "years.csv")
        for name, (lines, by_pandas) in LAYOUTS.items():
            for path, rows in ((year, decade[:YEAR_ROWS]), (years, decade)):
                path.write_text("\n".join(lines(rows)), encoding="utf-8")
                read = read_prices(path).per_slot(START.timestamp(), 900, len(rows))
                assert np.allclose(read, [price for *_, price in rows])
            jobs = ((read_prices, year), (by_pandas, year), (read_prices, years))
            own_s, peer_s, long_s = np.min([[cpu_s(*job) for job in jobs] for _ in range(RUNS)], 0)
            own_mb, long_mb = peak_mb(year), peak_mb(years)
            print(
                f"{name}: a year in {own_s:.3f} s, {own_s / peer_s:.1f} times pandas's"
                f" {peer_s:.3f} s. Ten years take {long_s / own_s:.1f} times the time, and"
                f" {long_mb / own_mb:.1f} times the {own_mb:.1f} MB"
            )


if __name__ == "__main__":
    main()
