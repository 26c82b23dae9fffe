"""Gives a site's hybrids, batteries, generators and meters their Modbus devices."""

import math
from collections.abc import Iterable, Mapping

from simulators.hybrid import HybridInverter
from simulators.modbus.devices import (
    SimulatedDevice,
    battery_device,
    generator_device,
    hybrid_device,
    meter_device,
)
from simulators.plant import SimulatedBattery, SimulatedGenerator
from simulators.specs import SiteSpec, meter_name
from simulators.timeline import SiteTimeline
from simulators.wiring import MeteringPoint


def site_devices(
    spec: SiteSpec,
    timeline: SiteTimeline,
    hybrids: Iterable[HybridInverter],
    batteries: Mapping[str, SimulatedBattery],
    generators: Mapping[str, SimulatedGenerator],
    points: Mapping[str | None, MeteringPoint],
) -> dict[str, SimulatedDevice]:
    """The devices by name. `points` has each circuit's busbar, and the main one under None."""
    devices: dict[str, SimulatedDevice] = {}
    for hybrid in hybrids:
        devices |= dict.fromkeys(hybrid.spec.parts, hybrid_device(hybrid, spec.phases, timeline))
    for name, battery in batteries.items():
        if name not in devices:
            devices[name] = battery_device(battery, points[None], timeline)
    for name, generator in generators.items():
        if generator.spec.has_modbus and name not in devices:
            devices[name] = generator_device(generator, timeline)
    ratings_kw = {None: spec.limit_kw} | {
        circuit.id: circuit.fuse_a * spec.volts * spec.phases / 1000 for circuit in spec.circuits
    }
    for circuit, meter in spec.meters.items():
        if meter_name(circuit) in devices:
            continue
        rated_kw = ratings_kw[circuit] if ratings_kw[circuit] < math.inf else 0.0
        devices[meter_name(circuit)] = meter_device(
            meter, points[circuit], spec.volts, spec.phases, rated_kw, timeline
        )
    return devices
