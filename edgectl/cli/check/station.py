"""The checks of a station file that go beyond its own keys."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from edgectl.chargers.wire.tls import client_context, server_context
from edgectl.cli.check.batteries import battery_lines, battery_warnings
from edgectl.cli.check.forecasts import forecast_lines
from edgectl.cli.check.fuses import fuse_warnings
from edgectl.cli.check.grid_operator import grid_operator_lines
from edgectl.cli.check.tree import tree_lines
from edgectl.series.prices import read_prices
from edgectl.settings.station import StationSettings, load_station
from edgectl.text import counted


def check_station(station: StationSettings) -> list[str]:
    """Return warnings, or raise `InputError` for a file that the settings name."""
    prices = station.prices
    if prices.file:
        read_prices(prices.file, prices, station.timezone)
    _check_certificates(station)
    return [*fuse_warnings(station), *battery_warnings(station)]


def station_lines(file: Path) -> Iterator[str]:
    station = load_station(file, need_secrets=False)
    warnings = check_station(station)
    fallbacks_kw = station.outlet_fallbacks_kw().values()
    yield f"a valid station file, with {counted(len(fallbacks_kw), 'outlet')}"
    yield from tree_lines(station)
    yield (
        f"With no controller the outlets draw at most {sum(fallbacks_kw):.1f} kW,"
        f" within the station's fallback of {station.fallback_kw:g} kW:"
    )
    for kw, count in sorted(Counter(round(kw, 2) for kw in fallbacks_kw).items(), reverse=True):
        yield f"  {counted(count, 'outlet')} at {kw:g} kW"
    yield from battery_lines(station)
    yield from grid_operator_lines(station)
    yield from forecast_lines(station)
    for target in station.notifications:
        yield f"It notifies by {target.kind} of: {', '.join(target.events)}."
    if not station.chargers:
        yield "It has no chargers yet."
    if not station.prices.has_source:
        yield "It has no [prices], so every hour costs it the same."
    yield from (f"Warning: {each}" for each in warnings)


def _check_certificates(station: StationSettings) -> None:
    """Load the TLS files, except for a key that only the service may read."""
    tls, upstream = station.ocpp.tls, station.ocpp.upstream
    if tls and (os.access(tls.key, os.R_OK) or not tls.key.exists()):
        server_context(tls)
    if upstream and upstream.ca:
        client_context(upstream.ca)
