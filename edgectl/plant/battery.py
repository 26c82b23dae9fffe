"""The battery: what it is told, and what can be counted on."""

import math

from edgectl.plant.commanded import CommandedDevice
from edgectl.plant.device import Sample, Surroundings
from edgectl.plant.failures import DeviceError
from edgectl.plant.layout import Sampler, Values
from edgectl.plant.readings import BatteryState
from edgectl.settings.plant import BatterySettings

NEAR_THE_END_PERCENT = 15.0
"""This close to full or empty, a battery may give or take less than it is told."""


class Battery(CommandedDevice):
    """A discharge lasts longer than `horizon_s`, so that it outlives the limits that it backs.
    A charge lapses soon, so that it is over before any outlet rises to its fallback."""

    def __init__(
        self, settings: BatterySettings, horizon_s: float, restarted: bool, around: Surroundings
    ) -> None:
        super().__init__("battery", settings, settings.max_kw, around)
        self._settings, self._horizon_s = settings, horizon_s
        self.charge_lease_s = max(10.0, 3 * around.period_s)
        self._spare_s = max(60.0, 3 * around.period_s)
        self._lapses = self._outlasts = False
        self._told_kw = 0.0
        known = self._access.known_layout
        watchdog_s = known.controls.watchdog_s if known and known.controls else None
        # Until the battery is read, a charge of the process before this one may be running.
        self._unknown_until_s = self._now_s() + (watchdog_s or self.charge_lease_s) * restarted

    def command(self, kw: float) -> None:
        """Positive to discharge. Call it every period: the setpoint is renewed only then."""
        self._want(max(-self._rated_kw, min(kw, self._rated_kw)))

    def state(self) -> BatteryState:
        sample, now_s = self.fresh(), self._now_s()
        controllable = bool(sample and self._commander and self._obedience.is_trusted(now_s))
        return BatteryState(
            power_kw=sample.power_kw if sample else None,
            soc_percent=min(_soc_percent(sample), 100.0) if sample else None,
            controllable=controllable,
            can_back=controllable and self._outlasts,
            expires=self._lapses,
            assured_kw=self._assured_kw(sample, controllable),
        )

    async def stop(self) -> None:
        """A discharge that lapses by itself is left to, since limits may still rest on it."""
        if not (self._outlasts and self._order and self._order.wanted_kw > 0):
            await self.release()

    def _assured_kw(self, sample: Sample | None, controllable: bool) -> float:
        now_s, order = self._now_s(), self._order
        span_kw = self._setpoints.span_kw(now_s)
        bounds_kw = [span_kw[0] if span_kw else 0.0]
        if self._wanted_kw is not None and controllable and not self._is_abandoned():
            bounds_kw.append(self._wanted_kw)
        if sample:
            bounds_kw.append(sample.power_kw)
        elif now_s < self._unknown_until_s:
            bounds_kw.append(self._sample.power_kw if self._sample else -self._rated_kw)
        backs = order and order.sent_s + order.receipt.assured_s >= now_s + self._horizon_s
        bounds_kw.append(self._lasting_kw(sample) if sample and controllable and backs else 0.0)
        return min(bounds_kw)

    def _lasting_kw(self, sample: Sample) -> float:
        """The power that the stored energy can keep up to the horizon."""
        settings = self._settings
        usable = max(0.0, _soc_percent(sample) - settings.min_soc_percent) / 100
        usable_kwh = usable * settings.capacity_kwh * settings.discharge_efficiency
        return usable_kwh * 3600 / (self._horizon_s + self.stale_s)

    async def _command(self, kw: float) -> None:
        if not self._settings.revert_timer:
            return await self._write(kw, 0.0, math.inf)
        # The timer is written first. A long one must never meet a charge, even for a moment.
        span_kw = self._setpoints.span_kw(self._now_s())
        charging = (
            self._order.wanted_kw < 0
            if self._order and not self._doubted
            else (
                (span_kw and span_kw[0] < 0)
                or (self._sample and self._sample.power_kw < -self._tolerance_kw)
            )
        )
        if kw < 0 or (charging and self._has_timer()):
            await self._write(kw, self.charge_lease_s, self.charge_lease_s / 3)
        if kw >= 0:
            await self._write(kw, self._horizon_s + self._spare_s, self._spare_s / 3)
        return self._learn_timer(kw)

    def _has_timer(self) -> bool:
        return bool(self._commander and self._commander.controls.point_for("lease_s"))

    def _learn_timer(self, kw: float) -> None:
        """Goes by what the timer reads, not by what was written to it."""
        assert self._order
        receipt = self._order.receipt
        lapses = receipt.lapses_s < math.inf
        if kw < 0 and self._has_timer():
            lapses = receipt.lapses_s <= math.ceil(self.charge_lease_s)
        elif self._has_timer():
            lapses &= self._lapses
        self._set_timer(lapses, receipt.assured_s > self._horizon_s if kw >= 0 else self._outlasts)

    def _set_timer(self, lapses: bool, outlasts: bool) -> None:
        self._lapses, self._outlasts = lapses, outlasts
        alerts = self._around.alerts
        if lapses:
            alerts.clear(self.name, "no revert timer")
        else:
            message = "its setpoint does not lapse by itself, and would outlive this controller"
            alerts.report(self.name, "no revert timer", message)

    def _found(self, sampler: Sampler) -> None:
        if "soc_percent" not in sampler.layout.quantities:
            raise DeviceError(f"{self._access.unit} has no state of charge (model 713, 802 or 124)")
        super()._found(sampler)
        if (controls := sampler.layout.controls) is None:
            self._around.alerts.report(self.name, "read only", "it has no usable model 704 or 124")
            return
        self._around.alerts.clear(self.name, "read only")
        trusted = self._settings.revert_timer
        timed = trusted and self._has_timer()
        self._set_timer(timed or (trusted and controls.watchdog_s is not None), timed)

    def _power_kw(self, values: Values) -> float | None:
        return (
            None
            if None in (values["soc_percent"], values.get("grid_kw", 0))
            else values["power_kw"]
        )

    def _observe(self, sample: Sample) -> None:
        # A charge that we did not order has no known end, so it is remembered like one of ours.
        self._unknown_until_s = sample.at_s + self.charge_lease_s + self.stale_s
        span_kw, order = self._setpoints.span_kw(sample.at_s), self._order
        if not span_kw or not order:
            return self._obedience.shows_nothing()
        power_kw, (low_kw, high_kw) = sample.power_kw, span_kw
        if low_kw - self._tolerance_kw <= power_kw <= high_kw + self._tolerance_kw:
            moved = abs(power_kw) > 2 * self._tolerance_kw
            asked = abs(power_kw - order.receipt.kw) <= self._tolerance_kw
            return self._follows() if moved and asked else self._obedience.shows_nothing()
        return self._off_target(sample, order.receipt.kw)

    def _off_target(self, sample: Sample, ordered_kw: float) -> None:
        if self._commander and self._commander.controls.point_for("grid_kw"):
            self._doubted = True  # The load has changed, and with it what the grid should give.
        share = sample.power_kw / ordered_kw if ordered_kw else math.inf
        short = 0 <= share < 1 or abs(sample.power_kw) <= self._tolerance_kw
        room_percent = _soc_percent(sample) if ordered_kw > 0 else 100 - _soc_percent(sample)
        if short and room_percent <= NEAR_THE_END_PERCENT:
            self._obedience.shows_nothing()
        elif self._strays(sample):
            how = f"it was told {ordered_kw:.1f} kW, but gives {sample.power_kw:.1f} kW"
            if short and share >= 0.25:
                # A battery that is cold or hot is still of use, and counts at what it gives.
                self._around.alerts.report(self.name, "disobedience", how)
            else:
                self._disobeys(how)

    def _publish(self) -> None:
        super()._publish()
        assured_kw = self.state().assured_kw
        if abs(assured_kw - self._told_kw) > 0.002 * self._rated_kw:
            self._told_kw = assured_kw
            self._around.on_change()

    def _give_up_s(self) -> float:
        backs = self._order and self._order.wanted_kw > 0
        return self._wanted_s + (self._horizon_s if backs else 0.0)


def _soc_percent(sample: Sample) -> float:
    return sample.values["soc_percent"] or 0.0
