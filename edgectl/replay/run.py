"""The control loop without sockets: value, bid, clear and dispatch, slot after slot."""

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from edgectl.control.policies import Policy, PolicyName, make_policy
from edgectl.control.policies.paper import PaperOptions
from edgectl.control.records import Grant, Snapshot, Values
from edgectl.control.slot import value_slot
from edgectl.replay.feeder import ReplayedFeeder
from edgectl.replay.scenario import Scenario
from edgectl.replay.site import ReplayedSite
from edgectl.replay.trace import Trace
from edgectl.replay.traffic import VehicleTraffic


def replay(
    scenario: Scenario,
    policy: PolicyName | Callable[[str], Policy] | None = None,
    hours: float | None = None,
    on_slot: Callable[[], object] | None = None,
) -> Trace:
    """Run a scenario and return its trace.

    `policy` is a name, or makes the policy of the station with a given id. The default is the
    scenario's. `on_slot` is called after each slot.
    """
    policy = policy or scenario.settings.policy.name
    if isinstance(policy, str):
        name, options = policy, paper_options(scenario)
        policies = {key: make_policy(name, options) for key in scenario.stations}
        trace = Trace(scenario, name, scenario.slots_in(hours))
    else:
        policies = {key: policy(key) for key in scenario.stations}
        trace = Trace(scenario, "custom", scenario.slots_in(hours))
    run = _SlotLoop(trace, policies)
    for slot in range(trace.slots):
        run.step(slot)
        if on_slot:
            on_slot()
    return trace


def paper_options(scenario: Scenario) -> PaperOptions:
    """The `paper` policy's options, with the constants that Theorem 2 takes over the feeder."""
    batteries = [
        (station.settings, battery)
        for station in scenario.stations.values()
        if (battery := station.battery_at_start())
    ]
    draws_kw = [s.outlets * s.outlet_kw / battery.discharge_efficiency for s, battery in batteries]
    return replace(
        scenario.settings.policy.paper.options(),
        nodes=max(1, len(scenario.nodes)),
        smallest_battery_kwh=min((battery.capacity_kwh for _, battery in batteries), default=None),
        largest_draw_kw=max(draws_kw, default=None),
    )


class _SlotLoop:
    def __init__(self, trace: Trace, policies: Mapping[str, Policy]) -> None:
        self._trace, self._scenario = trace, trace.scenario
        self._sites = {
            key: ReplayedSite(trace.scenario, key, each) for key, each in policies.items()
        }
        self._traffic = VehicleTraffic(trace.scenario, self._sites)
        self._feeder = ReplayedFeeder(trace.scenario)

    def step(self, slot: int) -> None:
        self._traffic.advance(slot)
        if self._scenario.nodes:
            self._share_feeder(slot)
            return
        for key, site in self._sites.items():
            snapshot, outlook = site.snapshot(slot)
            values = site.policy.value(snapshot, outlook)
            self._settle(slot, key, snapshot, values, Grant(snapshot.grid_limit_kw))

    def _share_feeder(self, slot: int) -> None:
        valued = {
            key: value_slot(site.policy, *site.snapshot(slot)) for key, site in self._sites.items()
        }
        allowed_kw = self._feeder.allowed_kw(slot)
        clearing = self._feeder.clear(allowed_kw, {key: each.bid for key, each in valued.items()})
        grid_kw = {
            key: self._settle(slot, key, each.snapshot, each.values, clearing.grants[key])
            for key, each in valued.items()
        }
        for node, stations_kw in self._scenario.tree.totals(grid_kw).items():
            self._trace.add_node(
                slot,
                node,
                stations_kw=stations_kw,
                allowed_kw=allowed_kw[node],
                multiplier=clearing.multipliers[node],
            )
        self._feeder.observe(slot)

    def _settle(
        self, slot: int, key: str, snapshot: Snapshot, values: Values, grant: Grant
    ) -> float:
        """Dispatch one station, record its flows, and return its grid power."""
        site = self._sites[key]
        decision = site.run_slot(snapshot, values, grant)
        # Wind and sun are curtailed alike.
        offered = snapshot.generation
        solar_kw = (
            offered.solar_kw and offered.solar_kw * decision.generation_kw / offered.available_kw
        )
        for session, rate in decision.rates.items():
            self._trace.add_charging(slot, session, key, rate.kw)
        self._trace.add_station(
            slot,
            key,
            wind_kw=decision.generation_kw - solar_kw,
            solar_kw=solar_kw,
            grid_kw=decision.grid_kw,
            battery_kw=decision.battery_kw,
            battery_kwh=site.stored_kwh,
            multiplier=grant.multiplier,
        )
        return decision.grid_kw
