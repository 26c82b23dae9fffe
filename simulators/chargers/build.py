"""Builds a charger for the version of OCPP that it speaks."""

from simulators.charger_wiring import ChargerWiring
from simulators.chargers.charger import SimulatedCharger
from simulators.specs import ChargerSpec
from simulators.timeline import SiteTimeline
from simulators.wiring import MeteringPoint


def build_charger(
    spec: ChargerSpec, timeline: SiteTimeline, circuit: MeteringPoint, neutral: bool
) -> SimulatedCharger:
    wiring = ChargerWiring(spec, neutral)
    # Each version's messages take a noticeable time to import.
    if spec.version == "1.6":
        from simulators.chargers.v16 import Ocpp16

        return SimulatedCharger(wiring, timeline, circuit, Ocpp16)
    from simulators.chargers.v201 import Ocpp201

    return SimulatedCharger(wiring, timeline, circuit, Ocpp201)
