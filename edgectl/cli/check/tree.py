"""A station's circuits and devices as an indented tree."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.grid import CircuitSettings, GridSettings
from edgectl.settings.station import StationSettings
from edgectl.text import counted

MAX_LISTED_CHARGERS = 12
"""A circuit with more gets one line for all of them."""


def tree_lines(station: StationSettings) -> Iterator[str]:
    devices = _devices_by_circuit(station)
    children = defaultdict(list)
    for each in station.circuits:
        children[each.parent].append(each)
    pending: list[tuple[CircuitSettings | None, str]] = [(None, "  ")]
    while pending:
        circuit, indent = pending.pop()
        name = circuit.id if circuit else None
        yield indent + (_circuit(circuit) if circuit else _grid(station.grid))
        yield from (f"{indent}  {line}" for line in devices[name])
        pending += [(each, f"{indent}  ") for each in reversed(children[name])]


def _grid(grid: GridSettings) -> str:
    fuses = f", fuse of {grid.fuse_a:g} A" if grid.fuse_a else ""
    return f"grid connection: {grid.limit_kw:g} kW{fuses}{', metered' if grid.meter else ''}"


def _circuit(circuit: CircuitSettings) -> str:
    metered = ", metered" if circuit.meter else ""
    fallback = "" if circuit.fallback_a is None else f", fallback of {circuit.fallback_a:g} A"
    return f"circuit {circuit.id}: fuse of {circuit.fuse_a:g} A{metered}{fallback}"


def _devices_by_circuit(station: StationSettings) -> dict[str | None, list[str]]:
    wiring = station.wiring()

    def on(lines: Sequence[int]) -> str:
        return "" if len(lines) == wiring.phases else " on " + "+".join(f"L{n + 1}" for n in lines)

    devices: dict[str | None, list[str]] = defaultdict(list)
    for generator in station.all_generators:
        size = f"{generator.rated_kw:g} kW of {generator.kind}{on(generator.lines(wiring))}"
        curtailed = "" if generator.curtail else ", never curtailed"
        devices[generator.circuit].append(f"generator {generator.id}: {size}{curtailed}")
    for battery in station.all_batteries:
        size = f"{battery.capacity_kwh:g} kWh, {battery.max_kw:g} kW{on(battery.lines(wiring))}"
        devices[battery.circuit].append(f"battery {battery.id}: {size}")
    chargers: dict[str | None, list[ChargerSettings]] = defaultdict(list)
    for charger in station.chargers:
        chargers[charger.circuit].append(charger)
    for circuit, members in chargers.items():
        if len(members) > MAX_LISTED_CHARGERS:
            outlets = counted(sum(each.outlets for each in members), "outlet")
            devices[circuit].append(f"{len(members)} chargers: {outlets}")
            continue
        for each in members:
            size = f"{counted(each.outlets, 'outlet')} of {each.max_kw:g} kW"
            lines = each.lines(neutral=wiring.neutral)
            devices[circuit].append(f"charger {each.id}: {size}{on(lines)}")
    return devices
