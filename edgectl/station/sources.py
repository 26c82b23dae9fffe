"""The battery and the turbine: what they can give, and what they are told."""

from edgectl.alerts import Alerts
from edgectl.control.estimates import Lowest
from edgectl.control.guard import Orders, Supply
from edgectl.control.records import Battery, Decision, Generation, Reason
from edgectl.plant.plant import Plant
from edgectl.settings.station import StationSettings
from edgectl.station.plan import Plan
from edgectl.station.site import Readings
from edgectl.tasks import FailureReporter

PROBE_SHARE = 0.2
"""A curtailed turbine hides the wind, which is taken to offer this share of its rating more."""
DOUBT_S = 120.0
EXPORT_NOTICED_S = 60.0
_NOISE_KW = 0.5


class Sources:
    def __init__(self, settings: StationSettings, plant: Plant, alerts: Alerts) -> None:
        self._settings, self._plant, self._alerts = settings, plant, alerts
        self._failures = FailureReporter("battery and wind dispatch", alerts)
        self._rated_kw = settings.wind.rated_kw if settings.wind else 0.0
        self._fused_kw = settings.wiring().fused_kw
        self._unbudgeted_kw = settings.fallback_kw - sum(settings.outlet_fallbacks_kw().values())
        reaction_s = settings.battery.reaction_seconds if settings.battery else 0.0
        self._told, self._able = Lowest(reaction_s + 1), Lowest(DOUBT_S)
        self._export = Lowest(EXPORT_NOTICED_S, before=0.0)
        self._free_wind_kw = self._wanted_wind_kw = 0.0
        self.offered_wind_kw = 0.0
        self.gust_kw = PROBE_SHARE / 2 * self._rated_kw
        self.wind_cap_kw: float | None = None
        self.battery_kw = 0.0
        self.battery_reason: Reason | None = None

    @property
    def generation(self) -> Generation:
        can_curtail = self._plant.wind and self._plant.wind.can_curtail
        return Generation(self.offered_wind_kw, 0.0 if can_curtail else self.offered_wind_kw)

    def take_over(self, earlier: "Sources") -> None:
        """Keep a curtailment, and what the battery was seen to give, through a reload."""
        if self._plant.wind is earlier._plant.wind:
            self.wind_cap_kw, self._free_wind_kw = earlier.wind_cap_kw, earlier._free_wind_kw
        if self._plant.battery is earlier._plant.battery:
            self.battery_kw = earlier.battery_kw
            self._told, self._able = earlier._told, earlier._able

    def battery(self, seen: Readings) -> Battery | None:
        """The usable part of the battery, while it takes orders."""
        settings, state = self._settings.battery, seen.battery
        if not (settings and state and state.controllable) or state.soc_percent is None:
            return None
        kwh_per_percent = settings.capacity_kwh / 100
        capacity_kwh = (settings.max_soc_percent - settings.min_soc_percent) * kwh_per_percent
        stored_kwh = (state.soc_percent - settings.min_soc_percent) * kwh_per_percent
        return Battery(
            capacity_kwh=capacity_kwh,
            stored_kwh=min(capacity_kwh, max(0.0, stored_kwh)),
            max_kw=settings.max_kw,
            charge_efficiency=settings.charge_efficiency,
            discharge_efficiency=settings.discharge_efficiency,
            charge_from_grid=settings.charge_from_grid,
            wear_per_mwh=settings.wear_per_mwh,
        )

    def follow_wind(self, seen: Readings) -> None:
        wind_kw, cap_kw = seen.wind_kw or 0.0, self.wind_cap_kw
        if cap_kw is None or seen.wind_kw is None or wind_kw < 0.95 * cap_kw - _NOISE_KW:
            self.offered_wind_kw = self._free_wind_kw = wind_kw
        else:
            hoped_kw = min(self._rated_kw, min(wind_kw, cap_kw) + PROBE_SHARE * self._rated_kw)
            self.offered_wind_kw = max(self._free_wind_kw, wind_kw, hoped_kw)

    def supply(self, seen: Readings, plan: Plan | None, load_kw: float, now_s: float) -> Supply:
        battery = self.battery(seen)
        planned_kw, self._wanted_wind_kw, self.battery_reason = 0.0, self.offered_wind_kw, None
        if flows := self._cheapest_flows(plan, load_kw):
            planned_kw = self._possible_kw(flows.battery_kw, seen, battery)
            self._wanted_wind_kw = flows.generation_kw + flows.battery_kw - planned_kw
            self.battery_reason = flows.battery_reason if battery else None
        backing_kw = self._backing_kw(seen, battery, now_s)
        return Supply(
            wind_kw=seen.sure_wind_kw,
            backing_kw=backing_kw,
            assured_kw=min(seen.battery.assured_kw, backing_kw) if seen.battery else 0.0,
            planned_kw=planned_kw,
        )

    def steer(self, seen: Readings, supply: Supply, orders: Orders, now_s: float) -> None:
        """Wind and battery together must give what the orders need, whatever the plan says."""
        needed_kw = orders.needed_kw
        if self._plant.battery:
            battery = self.battery(seen)
            # A raise may not rest on a gust, so it would wait for ever behind one being stored.
            wind_kw = supply.wind_kw if orders.is_waiting else seen.wind_kw or 0.0
            wanted_kw = max(supply.planned_kw, needed_kw - wind_kw)
            self.battery_kw = self._possible_kw(wanted_kw, seen, battery)
            if battery and self.battery_kw > supply.planned_kw + _NOISE_KW:
                self.battery_reason = Reason.STATION_FULL
            self._plant.battery.command(self.battery_kw)
        if self._plant.wind and self._plant.wind.can_curtail:
            self._curtail(seen, max(0.0, self._wanted_wind_kw, needed_kw - supply.planned_kw))
            self._plant.wind.curtail(self.wind_cap_kw)
        self._watch_export(seen, now_s)

    def _cheapest_flows(self, plan: Plan | None, load_kw: float) -> Decision | None:
        """The guard's one call into a plan, as a setpoint from an older reading would export.
        It costs the same for any number of vehicles, and limits are backed without it."""
        if plan is None or not (self._plant.battery or self._plant.wind):
            return None
        try:
            return plan.sources_for(load_kw, self.generation)
        except Exception as error:
            self._failures.report(error)
            return None

    def _backing_kw(self, seen: Readings, battery: Battery | None, now_s: float) -> float:
        """A battery that gives less than it has long been told counts at that, for a while."""
        told_kw, state = self._told.after(self.battery_kw, now_s), seen.battery
        if battery is None or state is None or not state.can_back:
            return 0.0
        short = told_kw > 0 and state.assured_kw < told_kw - max(_NOISE_KW, 0.03 * told_kw)
        able_kw = self._able.after(max(0.0, state.assured_kw) if short else battery.max_kw, now_s)
        hours = 2 * self._settings.ocpp.horizon_s / 3600
        lasting_kw = battery.stored_kwh * battery.discharge_efficiency / hours
        return self._possible_kw(min(able_kw, lasting_kw), seen, battery)

    def _possible_kw(self, kw: float, seen: Readings, battery: Battery | None) -> float:
        if battery is None or seen.battery is None:
            return 0.0
        # A discharge outlasts the load that it feeds, and must then fit the main fuses outwards.
        wind_kw = self._rated_kw if seen.wind_kw is None else seen.wind_kw
        most_kw = min(battery.max_kw, max(0.0, self._fused_kw - wind_kw))
        most_kw = most_kw if battery.stored_kwh > 0 else 0.0
        intake_kw = battery.max_kw if battery.stored_kwh < battery.capacity_kwh else 0.0
        if not battery.charge_from_grid:
            intake_kw = min(intake_kw, self.offered_wind_kw)
        if not seen.battery.expires:
            # Its charging would go on after our end, beside every outlet's fallback.
            intake_kw = min(intake_kw, max(0.0, self._unbudgeted_kw))
        return min(most_kw, max(-intake_kw, kw))

    def _curtail(self, seen: Readings, wanted_kw: float) -> None:
        cap_kw, wind_kw = self.wind_cap_kw, seen.wind_kw or 0.0
        binds = self.offered_wind_kw > wind_kw or wanted_kw < wind_kw - _NOISE_KW
        if wanted_kw >= self._rated_kw or (not binds and cap_kw and wind_kw < 0.7 * cap_kw):
            self.wind_cap_kw = None
        elif binds and (cap_kw is None or abs(wanted_kw - cap_kw) > 0.005 * self._rated_kw):
            self.wind_cap_kw = wanted_kw

    def _watch_export(self, seen: Readings, now_s: float) -> None:
        export_kw = self._export.after(-(seen.grid_kw or 0.0), now_s)
        allowed_kw = self._settings.tariff.export_limit_kw
        if export_kw > allowed_kw + max(_NOISE_KW, 0.02 * self._rated_kw):
            message = f"the site exports {export_kw:.0f} kW, where {allowed_kw:g} kW are allowed"
            self._alerts.report("grid", "export", message)
        else:
            self._alerts.clear("grid", "export")
