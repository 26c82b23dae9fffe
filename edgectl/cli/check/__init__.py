"""`edgectl check`: validate a settings file, and print what it describes."""

from collections.abc import Iterator
from pathlib import Path

import click

from edgectl.chargers.wire.tls import client_context as client_context
from edgectl.chargers.wire.tls import server_context as server_context
from edgectl.cli.check.batteries import battery_lines as battery_lines
from edgectl.cli.check.batteries import battery_warnings as battery_warnings
from edgectl.cli.check.forecasts import forecast_lines as forecast_lines
from edgectl.cli.check.fuses import fuse_warnings as fuse_warnings
from edgectl.cli.check.grid_operator import grid_operator_lines as grid_operator_lines
from edgectl.cli.check.station import station_lines
from edgectl.cli.check.tree import tree_lines as tree_lines
from edgectl.replay.journal.defaults import names_journal
from edgectl.replay.loading import load_scenario
from edgectl.series.prices import read_prices as read_prices
from edgectl.settings.feeder import FeederSettings, load_feeder
from edgectl.settings.reader import top_level_keys
from edgectl.settings.scenario import ScenarioSettings
from edgectl.settings.station import StationSettings
from edgectl.settings.station import load_station as load_station
from edgectl.text import counted


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def command(file: Path) -> None:
    """Validate a station, feeder or scenario file, with its data and its safety sums."""
    keys = top_level_keys(file)
    checks = {StationSettings: station_lines, FeederSettings: _feeder, ScenarioSettings: _scenario}
    # A file with a wrong key is still of the kind that knows most of the others.
    kind = max(checks, key=lambda kind: len(keys.intersection(kind.__struct_fields__)))
    kind = ScenarioSettings if names_journal(file) else kind
    click.echo(f"{file}: " + "\n".join(checks[kind](file)))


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
