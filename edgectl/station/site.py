"""The site at one moment: its devices' readings, and the room that its limits leave."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from msgspec import Struct

from edgectl.alerts import Alerts
from edgectl.chargers.charge_points import ChargePoints
from edgectl.chargers.outlet import OutletKey, OutletState
from edgectl.control.estimates import (
    Highest,
    Lowest,
    OtherLoad,
    OverloadEscalation,
    StuckMeterDetector,
)
from edgectl.control.guard import Limit
from edgectl.control.sharing import Consumer, Room
from edgectl.control.wiring import GRID, MAINS
from edgectl.plant.plant import Plant
from edgectl.plant.readings import BatteryState, MeterReading
from edgectl.settings.station import StationSettings

STEADY_S = 20.0
"""Limits rest on the worst wind and load of this long, so that they do not follow every gust."""
METER_LAG_S = 2.0
_STANDBY_KW = 0.02


class Readings(Struct, frozen=True, kw_only=True):
    """None is unknown. `other_kw` is load that is not the station's own, below 0 if it feeds in.

    The last two are what limits may count on. `other` goes by limit, and is None while the
    grid meter is stale.
    """

    outlets: Sequence[OutletState]
    charging_kw: float | None
    wind_kw: float | None
    battery: BatteryState | None
    grid_kw: float | None
    other_kw: float
    sure_wind_kw: float
    other: Mapping[str, float] | None


class Site:
    seen: Readings
    """From the latest `look`."""

    def __init__(
        self, settings: StationSettings, charge_points: ChargePoints, plant: Plant, alerts: Alerts
    ) -> None:
        self._settings, self._charge_points, self._plant, self._alerts = (
            settings,
            charge_points,
            plant,
            alerts,
        )
        self._wiring = settings.wiring()
        self._chargers = {charger.id: charger for charger in settings.chargers}
        self._consumer = cache(self._make_consumer)
        self._beyond_kw: dict[OutletKey, float] = {}
        self._wind = Lowest(STEADY_S)
        lag_s = settings.guard_seconds / 2 + METER_LAG_S
        self._others = {name: (OtherLoad(lag_s), Highest(STEADY_S)) for name in (GRID, *MAINS)}
        settle_s = settings.ocpp.meter_seconds + settings.guard_seconds
        self._standstill = StuckMeterDetector(settle_s, 2 * settings.guard_seconds + METER_LAG_S)
        self._doubts = {name: OverloadEscalation() for name in self._others}

    def take_over(self, earlier: "Site") -> None:
        """Keep the estimates of wind and other load through a reload."""
        self._wind, self._others = earlier._wind, earlier._others

    def look(self, grant_kw: float, now_s: float) -> Readings:
        plant, outlets = self._plant, self._charge_points.outlets()
        wind = plant.wind.reading() if plant.wind else None
        wind_kw = max(0.0, wind.power_kw) if wind else None
        battery = plant.battery.state() if plant.battery else None
        least_kw, most_kw = self._supplied_kw(wind_kw, battery)
        meter = self._believed_meter(outlets, least_kw, most_kw, now_s)
        charging_kw = _charging_kw(outlets)
        self._note_excesses(outlets)
        other_kw = 0.0
        other: dict[str, float] | None = None if plant.grid else {}
        if meter:
            grid_kw: float | None = meter.power_kw
            other_kw, other = self._other(meter, outlets, (least_kw, most_kw), grant_kw, now_s)
        else:
            known = not plant.grid and least_kw == most_kw
            grid_kw = charging_kw - least_kw if known and charging_kw is not None else None
        self.seen = Readings(
            outlets=outlets,
            charging_kw=charging_kw,
            wind_kw=wind_kw,
            battery=battery,
            grid_kw=grid_kw,
            other_kw=other_kw,
            sure_wind_kw=self._wind.after(wind_kw or 0.0, now_s),
            other=other,
        )
        return self.seen

    def consumer(self, outlet: OutletState) -> Consumer:
        loads = outlet.lines, outlet.amps_per_kw, outlet.lines_known
        return self._consumer(outlet.key.charger, *loads, outlet.min_kw)

    def limits(self, grant_kw: float) -> dict[str, Limit]:
        """What is left for outlets that take orders, beside all that the others may draw."""
        seen, grid_kw = self.seen, min(grant_kw, self._settings.draw_limit_kw)
        if seen.other is None:
            limits = self._wiring.blind_limits(min(grid_kw, self._settings.fallback_kw))
        else:
            limits = self._wiring.limits(grid_kw, seen.other, self._uneven_amps(seen.outlets))
        room = Room({name: limit.size for name, limit in limits.items()})
        for outlet in seen.outlets:
            kw = self._beyond_kw.get(outlet.key) if takes_orders(outlet) else outlet.worst_case_kw
            if kw:
                room.take(self.consumer(outlet).loads, kw)
        return {name: Limit(room.left[name], limit.relief_per_kw) for name, limit in limits.items()}

    def _believed_meter(
        self, outlets: Iterable[OutletState], least_kw: float, most_kw: float, now_s: float
    ) -> MeterReading | None:
        meter = self._plant.grid.reading() if self._plant.grid else None
        if meter is None:
            return None
        draws_kw = [_bounds_kw(outlet) for outlet in outlets]
        own_least_kw = sum(low_kw for low_kw, _ in draws_kw) - most_kw
        own_most_kw = sum(high_kw for _, high_kw in draws_kw) - least_kw
        shown = meter.power_kw, meter.line_amps
        if self._standstill.after(shown, own_least_kw, own_most_kw, now_s):
            message = "it stays the same while the station's power changes, and is not believed"
            self._alerts.report("grid meter", "stands still", message)
            return None
        self._alerts.clear("grid meter", "stands still")
        return meter

    def _note_excesses(self, outlets: Iterable[OutletState]) -> None:
        """A little more than the limit, as at a high voltage, is no defiance, but still counts."""
        for outlet in outlets:
            if outlet.session is None:
                self._beyond_kw.pop(outlet.key, None)
            elif outlet.settled and outlet.power_kw is not None:
                beyond_kw = outlet.power_kw - outlet.worst_case_kw
                self._beyond_kw[outlet.key] = beyond_kw if beyond_kw > _STANDBY_KW else 0.0

    def _make_consumer(
        self,
        charger_id: str,
        lines: tuple[int, ...],
        amps_per_kw: float,
        known: bool,
        min_kw: float,
    ) -> Consumer:
        loads = self._wiring.loads(self._chargers[charger_id].circuit, lines, amps_per_kw, known)
        return Consumer(loads, lines, min_kw)

    def _supplied_kw(
        self, wind_kw: float | None, battery: BatteryState | None
    ) -> tuple[float, float]:
        """Bounds on what wind and battery give now."""
        least_kw = most_kw = wind_kw or 0.0
        if self._settings.wind and wind_kw is None:
            most_kw += self._settings.wind.rated_kw
        if battery and battery.power_kw is not None:
            return least_kw + battery.power_kw, most_kw + battery.power_kw
        if battery and self._settings.battery:
            return least_kw + battery.assured_kw, most_kw + self._settings.battery.max_kw
        return least_kw, most_kw

    def _other(
        self,
        meter: MeterReading,
        outlets: Iterable[OutletState],
        supplied_kw: tuple[float, float],
        grant_kw: float,
        now_s: float,
    ) -> tuple[float, dict[str, float]]:
        """Outlets may draw less than they hold, and so hide other load. While the meter stays
        above a limit, more and more of what they have not reported counts as other load."""
        least_kw, most_kw = supplied_kw
        per_kw = dict.fromkeys(MAINS, self._wiring.line_amps_per_kw) | {GRID: 1.0}
        least = {name: -most_kw * share for name, share in per_kw.items()}
        most = {name: -least_kw * share for name, share in per_kw.items()}
        unreported = dict.fromkeys(per_kw, 0.0)
        for outlet in outlets:
            low_kw, high_kw = _bounds_kw(outlet)
            reported_kw = min(outlet.power_kw or 0.0, high_kw)
            least[GRID] += low_kw
            most[GRID] += high_kw
            unreported[GRID] += high_kw - reported_kw
            if not outlet.lines_known:
                low_kw, reported_kw, high_kw = 0.0, 0.0, outlet.worst_case_kw
            for line in outlet.lines if high_kw else ():
                least[MAINS[line]] += low_kw * outlet.amps_per_kw
                most[MAINS[line]] += high_kw * outlet.amps_per_kw
                unreported[MAINS[line]] += (high_kw - reported_kw) * outlet.amps_per_kw

        metered = {GRID: meter.power_kw} | dict(zip(MAINS, meter.line_amps or (), strict=False))
        estimates = {
            name: self._others[name][0].after(value, least[name], most[name], now_s)
            for name, value in metered.items()
        }
        other_kw, sizes = estimates[GRID], dict.fromkeys(MAINS, self._wiring.fuse_a or math.inf)
        sizes[GRID] = min(grant_kw, self._settings.draw_limit_kw)
        for name, value in metered.items():
            if doubt := self._doubts[name].after(value, sizes[name], now_s):
                feared = value - most[name] + doubt * unreported[name]
                estimates[name] = max(estimates[name], feared)
        # A meter without currents: the other load is taken to be even.
        return other_kw, {
            name: steady.after(max(0.0, estimates.get(name, estimates[GRID] * per_kw[name])), now_s)
            for name, (_, steady) in self._others.items()
        }

    def _uneven_amps(self, outlets: Iterable[OutletState]) -> list[float]:
        amps = [0.0, 0.0, 0.0]
        for outlet in outlets if self._wiring.imbalance_a is not None else ():
            if outlet.lines_known and len(outlet.lines) < 3:
                for line in outlet.lines:
                    amps[line] += _bounds_kw(outlet)[0] * outlet.amps_per_kw
        return amps


def takes_orders(outlet: OutletState) -> bool:
    return outlet.controllable and outlet.session is not None


def _bounds_kw(outlet: OutletState) -> tuple[float, float]:
    if outlet.settled and outlet.power_kw is not None:
        return outlet.power_kw, outlet.power_kw
    return 0.0, outlet.worst_case_kw


def _charging_kw(outlets: Iterable[OutletState]) -> float | None:
    total_kw = 0.0
    for outlet in outlets:
        if outlet.power_kw is not None:
            total_kw += outlet.power_kw
        elif outlet.session and outlet.limit_kw != 0:
            return None
    return total_kw
