"""`edgectl check`: validate a settings file, and print what it describes."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click

from edgectl.chargers.wire.tls import client_context, server_context
from edgectl.cli.check.batteries import battery_lines, battery_warnings
from edgectl.cli.check.forecasts import forecast_lines
from edgectl.cli.check.fuses import fuse_warnings
from edgectl.cli.check.grid_operator import grid_operator_lines
from edgectl.cli.check.tree import tree_lines
from edgectl.replay.loading import load_scenario
from edgectl.series.prices import read_prices
from edgectl.settings.feeder import FeederSettings, load_feeder
from edgectl.settings.reader import top_level_keys
from edgectl.settings.scenario import ScenarioSettings
from edgectl.settings.station import StationSettings, load_station
from edgectl.text import counted


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Validate a station, feeder or scenario file, with its data and its safety sums."""
    keys = top_level_keys(file)
    checks = {StationSettings: _station, FeederSettings: _feeder, ScenarioSettings: _scenario}
    # A file with a wrong key is still of the kind that knows most of the others.
    kind = max(checks, key=lambda kind: len(keys.intersection(kind.__struct_fields__)))
    click.echo(f"{file}: " + "\n".join(checks[kind](file)))


def _station(file: Path) -> Iterator[str]:
    station = load_station(file, need_secrets=False)
    prices = station.prices
    if prices.file:
        read_prices(prices.file, prices, prices.area, station.timezone)
    _check_certificates(station)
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
    if not prices.has_source:
        yield "It has no [prices], so every hour costs it the same."
    yield from (
        f"Warning: {each}" for each in (*fuse_warnings(station), *battery_warnings(station))
    )


def _check_certificates(station: StationSettings) -> None:
    """Load the TLS files, except for a key that only the service may read."""
    tls, upstream = station.ocpp.tls, station.ocpp.upstream
    if tls and (os.access(tls.key, os.R_OK) or not tls.key.exists()):
        server_context(tls)
    if upstream and upstream.ca:
        client_context(upstream.ca)


def _feeder(file: Path) -> Iterator[str]:
    feeder = load_feeder(file, need_secrets=False)
    sizes = counted(len(feeder.nodes), "node"), counted(len(feeder.stations), "station")
    yield f"a valid feeder file, with {' and '.join(sizes)}"
    fallbacks_kw = feeder.fallbacks_kw()
    for node in feeder.nodes:
        below_kw = fallbacks_kw[node.id]
        yield f"  {node.id}: fallbacks of {below_kw:g} kW in {node.firm_kw:g} kW of firm room"


def _scenario(file: Path) -> Iterator[str]:
    scenario = load_scenario(file)
    if scenario.settings.faults:
        from edgectl.cli.demo.faults import faults_of

        faults_of(scenario)
    sizes = (
        counted(len(scenario.stations), "station"),
        counted(len(scenario.nodes), "node"),
        counted(len(scenario.sessions), "session"),
    )
    yield f"a valid scenario of {counted(scenario.settings.days, 'day')}, with {', '.join(sizes)}"
    yield scenario.what_is_told
