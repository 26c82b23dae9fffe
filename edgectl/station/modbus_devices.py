"""Builds a station's Modbus devices from its settings."""

import math

from edgectl.plant.device import PlantContext
from edgectl.plant.plant import Plant
from edgectl.settings.station import GRID_METER, StationSettings
from edgectl.station.connections import DeviceConnections


def plant_of(settings: StationSettings, connections: DeviceConnections) -> Plant:
    poller, clock, alerts = connections.devices, connections.clock, connections.alerts
    wake, traces = connections.changed.set, connections.traces
    period_s, journal = settings.guard_seconds, connections.journal
    context = PlantContext(
        poller.links,
        period_s,
        clock,
        alerts,
        wake,
        traces,
        memory=journal.memory,
        commit=journal.commit,
    )
    plant = Plant(poller, context)
    passing_kw = settings.grid.limit_kw
    ratings_kw = {each.hardware: each.rated_kw for each in settings.all_generators}
    for battery in settings.all_batteries:
        ac_kw = ratings_kw.get(battery.hardware, math.inf)
        plant.add_battery(battery.device, settings.ocpp.horizon_s, ac_kw)
        passing_kw += battery.max_kw
    for generator in settings.all_generators:
        plant.add_generator(generator.device)
        passing_kw += generator.rated_kw
    if settings.grid.meter:
        plant.add_meter(GRID_METER, settings.grid.meter.device, passing_kw)
    for circuit in settings.circuits:
        if circuit.meter:
            plant.add_meter(circuit.meter_name, circuit.meter.device, passing_kw)
    for box in settings.grid_operator.control_boxes():
        plant.add_control_box(box)
    return plant
