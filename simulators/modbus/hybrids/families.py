"""Each family of hybrids, by the name of its profile."""

from collections.abc import Callable, Mapping

from simulators.hybrid import HybridInverter
from simulators.modbus.hybrids.fronius import gen24
from simulators.modbus.hybrids.sensors import HybridSensors
from simulators.modbus.unit import SimulatedUnit
from simulators.specs import HybridProfile
from simulators.timeline import SiteTimeline

_Build = Callable[[HybridInverter, HybridSensors, SiteTimeline], Mapping[int, SimulatedUnit]]

FAMILIES: Mapping[HybridProfile, _Build] = {
    "sunspec": gen24,
}
