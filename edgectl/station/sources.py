"""Generators and batteries together: what they add to the limits, and what they are told."""

from collections.abc import Mapping

from edgectl.alerts import Alerts
from edgectl.control.consumption_cap import cap_for_outlets, cap_for_sources
from edgectl.control.estimates import Lowest
from edgectl.control.guard import Budget
from edgectl.control.limits import FEED_IN, UNCAPPED_KW, LimitKey, LimitKind
from edgectl.control.records import Decision
from edgectl.plant.plant import Plant
from edgectl.settings.station import StationSettings
from edgectl.station.batteries import BatteryPool
from edgectl.station.generators import GeneratorPool
from edgectl.station.meters import METER_LAG_S
from edgectl.station.plan import Plan
from edgectl.station.site import SiteMonitor
from edgectl.tasks import FailureReporter

EXPORT_NOTICED_S = 60.0
_EXPORT_NOISE_KW = 0.5
_EXPORT_NOISE_SHARE = 0.02


class GeneratorsAndBatteries:
    """Works out what generators and batteries add to the limits, and commands both pools.

    Each cycle of the guard calls `plan`, then `budget`, then `command`.
    """

    def __init__(
        self, settings: StationSettings, plant: Plant, site: SiteMonitor, alerts: Alerts
    ) -> None:
        self._site, self._alerts = site, alerts
        self._export_limit_kw = settings.tariff.export_limit_kw
        self.generators = GeneratorPool(settings, plant, site)
        self.batteries = BatteryPool(settings, plant, site)
        self._failures = FailureReporter("battery and generator dispatch", alerts)
        self._export = Lowest(EXPORT_NOTICED_S, before=0.0)
        # Longer than a meter lags behind the sources, so that the two cannot chase each other.
        self._least_load = Lowest(METER_LAG_S + 2 * settings.guard_seconds)
        self._fuses = site.wiring.sizes(0.0, {})
        self._outwards: Mapping[LimitKey, float] = {}
        self._generation_kw = self._most_output_kw = 0.0

    def take_over(self, earlier: "GeneratorsAndBatteries") -> None:
        """Keep curtailments, and what batteries were seen to give, through a reload."""
        self.generators.take_over(earlier.generators)
        self.batteries.take_over(earlier.batteries)

    def plan(self, plan: Plan | None, load_kw: float, now_s: float) -> None:
        """Work out the cheapest flows for the load that there really is."""
        self.generators.observe(now_s)
        available_kw = self.generators.generation.available_kw
        flows = self._cheapest_flows(plan, load_kw)
        battery_kw, reason = (flows.battery_kw, flows.battery_reason) if flows else (0.0, None)
        self._most_output_kw = self._allowed_output_kw(now_s)
        self._outwards = self.generators.left_outwards(
            self._fuses | {FEED_IN: self._most_output_kw}
        )
        surplus_kw = available_kw + max(0.0, -self._site.seen.base_load_kw)
        self.batteries.plan(battery_kw, reason, surplus_kw, self._outwards, now_s)
        self._generation_kw = flows.generation_kw if flows else available_kw
        self._generation_kw += battery_kw - self.batteries.planned_kw

    def budget(self, room: Mapping[LimitKey, float]) -> Budget:
        steady = self.generators.with_steady(room)
        return Budget(
            backed=cap_for_outlets(self.batteries.with_backing(steady)),
            assured=cap_for_outlets(self.batteries.with_assured(steady)),
            planned=cap_for_outlets(self.batteries.with_planned(steady)),
        )

    def command(self, left: Mapping[LimitKey, float], is_waiting: bool, now_s: float) -> None:
        """`left` is the room beside the outlets. Where it is short, the sources make that up."""
        generators = self.generators
        # A raise may not rest on a gust, so it would wait for ever behind one being stored.
        inwards = generators.with_steady(left) if is_waiting else generators.with_measured(left)
        self.batteries.command(cap_for_sources(inwards), self._within_imbalance(inwards))
        short = cap_for_sources(self.batteries.with_planned(left))
        most_kw = self._most_output_kw - self.batteries.most_given_kw
        generators.curtail(self._generation_kw, most_kw, short, now_s)
        self._watch_export(now_s)

    def _allowed_output_kw(self, now_s: float) -> float:
        """What generators and batteries may give: the site's load, and the allowed feed-in."""
        site = self._site
        if not site.wiring.restrictable:
            return UNCAPPED_KW
        load_kw = self._least_load.after(site.seen.least_load_kw(), now_s)
        return min(UNCAPPED_KW, site.limits.feed_in_kw + load_kw)

    def _cheapest_flows(self, plan: Plan | None, load_kw: float) -> Decision | None:
        """The guard's one call into a plan, as a setpoint from an older reading would export.
        It costs the same for any number of vehicles, and limits are backed without it."""
        if plan is None or not self._site.placements:
            return None
        try:
            return plan.sources_for(load_kw, self.generators.generation)
        except Exception as error:
            self._failures.report(error)
            return None

    def _within_imbalance(self, inwards: Mapping[LimitKey, float]) -> dict[LimitKey, float]:
        """The room outwards, where a discharge on one line also adds to the others' imbalance."""
        outwards = dict(self._outwards)
        bounds = [key for key in outwards if key.kind is LimitKind.IMBALANCE]
        for key in bounds:
            slack_a = min(inwards[other] for other in bounds if other is not key)
            outwards[key] = min(outwards[key], slack_a + self.batteries.feeding(key))
        return outwards

    def _watch_export(self, now_s: float) -> None:
        export_kw = self._export.after(-(self._site.seen.grid_kw or 0.0), now_s)
        allowed_kw = self._export_limit_kw
        noise_kw = max(_EXPORT_NOISE_KW, _EXPORT_NOISE_SHARE * self.generators.rated_kw)
        if export_kw > allowed_kw + noise_kw:
            message = f"the site exports {export_kw:.0f} kW, where {allowed_kw:g} kW are allowed"
            self._alerts.report("grid", "export", message)
        else:
            self._alerts.clear("grid", "export")
