"""Puts a charger together with the version of OCPP that it speaks."""

from simulators.chargers.charger import Charger
from simulators.specs import ChargerSpec
from simulators.supply import Supply
from simulators.timeline import Timeline
from simulators.wiring import Point


def build_charger(spec: ChargerSpec, timeline: Timeline, circuit: Point, neutral: bool) -> Charger:
    supply = Supply(spec, neutral)
    # Each version's messages take a noticeable time to import.
    if spec.version == "1.6":
        from simulators.chargers.v16 import Ocpp16

        return Charger(supply, timeline, circuit, Ocpp16)
    from simulators.chargers.v201 import Ocpp201

    return Charger(supply, timeline, circuit, Ocpp201)
