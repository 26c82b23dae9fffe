"""A scenario's [[faults]], as the simulators take them."""

from collections import defaultdict
from collections.abc import Collection

import msgspec

from edgectl.cli.demo.hardware import site_spec
from edgectl.replay.scenario import Scenario
from edgectl.settings.reader import error_at
from edgectl.text import listed, quoted
from simulators.faults import (
    CHARGER_FAULTS,
    INVERTER_FAULTS,
    METER_FAULTS,
    Fault,
    FaultKind,
)
from simulators.specs import SiteSpec


def faults_of(scenario: Scenario) -> dict[str, list[Fault]]:
    """Read the faults by station. The key `station` may be left out where there is only one."""
    faults = defaultdict(list)
    only = next(iter(scenario.stations)) if len(scenario.stations) == 1 else None
    for index, table in enumerate(scenario.settings.faults):
        place, fields = f"faults[{index}]", {key.lower(): value for key, value in table.items()}
        station = fields.pop("station", only)
        if not isinstance(station, str) or station not in scenario.stations:
            remedy = f"Set station to one of {listed(scenario.stations)}"
            raise error_at(scenario.path, place, "it names no station of the scenario", remedy)
        try:
            fault = msgspec.convert(fields, Fault)
        except msgspec.ValidationError as error:
            remedy = f"Give {listed(Fault.__struct_fields__)}; kinds are {listed(CHARGER_FAULTS)}"
            raise error_at(scenario.path, place, quoted(error, 200)[1:-1], remedy) from None
        targets = _targets(site_spec(scenario.stations[station]))
        if fault.target not in targets:
            cause = f"{quoted(station)} has no {quoted(fault.target)}"
            raise error_at(scenario.path, f"{place}.target", cause, f"Use one of {listed(targets)}")
        if fault.kind not in targets[fault.target]:
            cause = f"this cannot happen to {quoted(fault.target)}"
            remedy = f"Use one of {listed(targets[fault.target])}"
            raise error_at(scenario.path, f"{place}.kind", cause, remedy)
        faults[station].append(fault)
    return faults


def _targets(spec: SiteSpec) -> dict[str, Collection[FaultKind]]:
    targets: dict[str, Collection[FaultKind]] = {"meter": METER_FAULTS}
    targets |= {each.id: INVERTER_FAULTS for each in (*spec.all_batteries, *spec.all_generators)}
    return targets | dict.fromkeys(["chargers", *(c.id for c in spec.chargers)], CHARGER_FAULTS)
