"""A battery: what it is told, and what can be counted on."""

import math

from edgectl.plant.commanded import DEADBAND, CommandedDevice
from edgectl.plant.device import DeviceSample, PlantContext
from edgectl.plant.errors import DeviceError
from edgectl.plant.layout import DeviceReader, Values
from edgectl.plant.readings import BatteryState
from edgectl.plant.setpoint_writer import AcceptedSetpoint
from edgectl.settings.plant import BatterySettings

USEFUL_SHARE = 0.25
NEAR_THE_END_PERCENT = 15.0
"""This close to full or empty, a battery may give or take less than it is told."""


class BatteryDevice(CommandedDevice):
    """A discharge lasts longer than `horizon_s`, so that it outlives the limits that it backs.
    A charge lapses soon, so that it is over before any outlet rises to its fallback."""

    def __init__(self, settings: BatterySettings, horizon_s: float, context: PlantContext) -> None:
        super().__init__("battery", settings, settings.max_kw, context)
        self._settings, self._horizon_s = settings, horizon_s
        self.charge_lease_s = max(10.0, 3 * context.period_s)
        self._spare_s = max(60.0, 3 * context.period_s)
        # Whether we set its timer, whether its commands end, and whether they can end late enough.
        self._timed = self._lapses = self._outlasts = False
        self._announced_kw = 0.0
        known = self._connector.known_layout
        watchdog_s = known.controls.watchdog_s if known and known.controls else None
        # Until the battery is read, a charge of the process before this one may be running.
        self._last_kw = -settings.max_kw
        self._unknown_until_s = (
            self._now_s() + (watchdog_s or self.charge_lease_s) * context.restarted
        )

    def command(self, kw: float) -> None:
        """Positive to discharge. Call it every period: the setpoint is renewed only then."""
        self._want(max(-self._rated_kw, min(kw, self._rated_kw)))

    def state(self) -> BatteryState:
        sample, now_s = self.fresh(), self._now_s()
        controllable = bool(sample and self._writer and self._compliance.is_trusted(now_s))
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
        if not (self._outlasts and self._sent and self._sent.wanted_kw > 0):
            await self.release()

    def _assured_kw(self, sample: DeviceSample | None, controllable: bool) -> float:
        """The least of what it was told, is about to be told, was seen to give, and can last."""
        now_s, order = self._now_s(), self._sent
        span_kw = self._setpoints.span_kw(now_s)
        bounds_kw = [span_kw[0] if span_kw else 0.0]
        if self._wanted_kw is not None and not self._is_abandoned():
            bounds_kw.append(self._wanted_kw)
        if sample:
            bounds_kw.append(sample.power_kw)
        elif now_s < self._unknown_until_s:
            bounds_kw.append(self._last_kw)
        backs = order and order.sent_s + order.receipt.assured_s >= now_s + self._horizon_s
        bounds_kw.append(self._lasting_kw(sample) if sample and controllable and backs else 0.0)
        return min(bounds_kw)

    def _lasting_kw(self, sample: DeviceSample) -> float:
        """The power that the stored energy can keep up to the horizon."""
        settings = self._settings
        usable = max(0.0, _soc_percent(sample) - settings.min_soc_percent) / 100
        usable_kwh = usable * settings.capacity_kwh * settings.discharge_efficiency
        return usable_kwh * 3600 / (self._horizon_s + self.stale_s)

    async def _command(self, kw: float) -> None:
        if not self._timed:
            await self._write(kw, 0.0, math.inf)
            return
        # The timer is written first. A long one must never meet a charge, even for a moment.
        unknown = self._sent is None and self._last_kw <= self._tolerance_kw
        if kw < 0 or unknown or self._setpoints.may_be_charging(self._now_s()):
            await self._lease(kw, self.charge_lease_s, self.charge_lease_s / 3)
        if kw >= 0:
            receipt = await self._lease(kw, self._horizon_s + self._spare_s, self._spare_s / 3)
            self._outlasts = receipt.assured_s > self._horizon_s + self._spare_s / 2

    async def _lease(self, kw: float, lease_s: float, renew_after_s: float) -> AcceptedSetpoint:
        """Goes by what the timer reads, not by what was written to it."""
        receipt = await self._write(kw, lease_s, renew_after_s)
        self._lapses &= receipt.lapses_s <= math.ceil(lease_s)
        self._warn_unless(self._lapses)
        return receipt

    def _found(self, reader: DeviceReader) -> None:
        if "soc_percent" not in reader.layout.quantities:
            raise DeviceError(
                f"{self._connector.unit} has no state of charge (model 713, 802 or 124)"
            )
        super()._found(reader)
        if (controls := reader.layout.controls) is None:
            self._context.alerts.report(self.name, "read only", "it offers no way to command it")
            return
        self._context.alerts.clear(self.name, "read only")
        self._timed = self._outlasts = self._settings.revert_timer and controls.has_timer
        self._lapses = self._settings.revert_timer and controls.lapses
        self._warn_unless(self._lapses)

    def _power_kw(self, values: Values) -> float | None:
        complete = values["soc_percent"] is not None and values.get("grid_kw", 0.0) is not None
        return values["power_kw"] if complete else None

    def _observe(self, sample: DeviceSample) -> None:
        # A charge that we did not order has no known end, so it is remembered like one of ours.
        self._last_kw = sample.power_kw
        self._unknown_until_s = sample.at_s + self.charge_lease_s + self.stale_s
        low_kw, high_kw = self._setpoints.span_kw(sample.at_s) or (-math.inf, math.inf)
        slack_kw = self._tolerance_kw
        if self._sent and not low_kw - slack_kw <= sample.power_kw <= high_kw + slack_kw:
            self._off_target(sample, self._sent.receipt.kw)
        else:
            self._conforms(sample, telling=abs(sample.power_kw) > 2 * slack_kw)

    def _off_target(self, sample: DeviceSample, ordered_kw: float) -> None:
        if self._writer and self._writer.controls.point_for("grid_kw"):
            self._doubted = True  # The load has changed, and with it what the grid should give.
        settings = self._settings
        share = sample.power_kw / ordered_kw if ordered_kw else math.inf
        short = 0 <= share < 1 or abs(sample.power_kw) <= self._tolerance_kw
        end_percent = settings.min_soc_percent if ordered_kw > 0 else settings.max_soc_percent
        room_percent = math.copysign(1, ordered_kw) * (_soc_percent(sample) - end_percent)
        if short and room_percent <= NEAR_THE_END_PERCENT:
            self._compliance.record_inconclusive()
        elif self._strays(sample):
            how = f"it was told {ordered_kw:.1f} kW, but gives {sample.power_kw:.1f} kW"
            if short and share >= USEFUL_SHARE:
                # A battery that is cold or hot is still of use, and counts at what it gives.
                self._context.alerts.report(self.name, "disobedience", how)
            else:
                self._disobeys(how)

    def _publish(self) -> None:
        super()._publish()
        assured_kw = self.state().assured_kw
        if abs(assured_kw - self._announced_kw) > DEADBAND * self._rated_kw:
            self._announced_kw = assured_kw
            self._context.on_change()


def _soc_percent(sample: DeviceSample) -> float:
    return sample.values["soc_percent"] or 0.0
