"""The coordinator of a replay: headroom from the load so far, and grants for the stations' bids."""

from collections.abc import Mapping

from msgspec.structs import asdict

from edgectl.control.clearing import Clearing, clear
from edgectl.control.dual_ascent import AscentOptions, dual_ascent
from edgectl.control.headroom import Headroom, make_headroom
from edgectl.control.records import Bid
from edgectl.replay.scenario import Scenario


class ReplayedFeeder:
    """The nodes' headroom and the clearing of bids, slot by slot."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._headroom = {key: _headroom_at_start(scenario, key) for key in scenario.nodes}
        self._fallbacks_kw = {
            key: station.settings.fallback_kw or 0.0 for key, station in scenario.stations.items()
        }
        ascent = scenario.settings.algorithm_2
        self._ascent = AscentOptions(**asdict(ascent)) if ascent else None

    def allowed_kw(self, slot: int) -> dict[str, float]:
        time_s = self._scenario.time_s(slot)
        return {key: headroom.allowed_kw(time_s) for key, headroom in self._headroom.items()}

    def clear(self, allowed_kw: Mapping[str, float], bids: Mapping[str, Bid]) -> Clearing:
        if self._ascent:
            return dual_ascent(self._scenario.tree, allowed_kw, bids, self._ascent)
        return clear(self._scenario.tree, allowed_kw, bids, self._fallbacks_kw)

    def observe(self, slot: int) -> None:
        """Learn each node's load in a slot that is over."""
        for key, headroom in self._headroom.items():
            load_kw = float(self._scenario.nodes[key].load_kw.run[slot])
            headroom.observe(self._scenario.time_s(slot), load_kw)


def _headroom_at_start(scenario: Scenario, key: str) -> Headroom:
    node = scenario.nodes[key]
    settings = node.settings
    method = settings.headroom if settings.has_load else "fixed"
    headroom = make_headroom(
        method, settings.capacity_kw, settings.epsilon, scenario.slot_s, node.firm_kw
    )
    for time_s, load_kw in scenario.past_loads(key):
        headroom.observe(time_s, load_kw)
    return headroom
