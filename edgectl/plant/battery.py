"""A battery: what it is told, and what can be counted on."""

import math

from edgectl.plant.commanded import DEADBAND, CommandedDevice
from edgectl.plant.device import DeviceSample, PlantContext
from edgectl.plant.errors import DeviceError
from edgectl.plant.hybrid import LOSS_SHARE, HybridPower
from edgectl.plant.layout import Values
from edgectl.plant.reader import DeviceReader
from edgectl.plant.readings import BatteryState
from edgectl.settings.plant import BatterySettings

USEFUL_SHARE = 0.25
NEAR_THE_END_PERCENT = 15.0
"""This close to full or empty, a battery may give or take less than it is told."""
CONTRADICTION_S = 20.0
"""A hybrid's readings are not simultaneous, so they are blamed only if they disagree this long."""


class BatteryDevice(CommandedDevice):
    """A discharge lasts longer than `horizon_s`, so that it outlives the limits that it backs.
    A charge lapses soon, so that it is over before any outlet rises to its fallback.

    A hybrid's battery shares the inverter's rating with the sun: the device's own, or `ac_kw`.
    """

    def __init__(
        self, settings: BatterySettings, horizon_s: float, ac_kw: float, context: PlantContext
    ) -> None:
        super().__init__("battery", settings, settings.max_kw, context)
        self.settings, self._horizon_s, self._ac_kw = settings, horizon_s, ac_kw
        self._agreed_s = self._now_s()
        self.ac_limit_kw = math.inf
        """What a hybrid's output is curtailed to."""
        # Whether we set its timer, whether its commands end, and whether they can end late enough.
        self._timed = self._lapses = self._outlasts = False
        self._announced_kw = 0.0
        known = self._connector.known_layout
        controls = known.controls if known else None
        timer = controls.write_of("lease_s") if controls else None
        # A timer may count in minutes.
        lease_s = max(self.charge_lease_s, timer.point.scale if timer else 0.0)
        lease_s = (controls.watchdog_s if controls else None) or lease_s
        # Until the battery is read, a charge of the process before this one may be running.
        self._last_kw = -settings.max_kw
        self._unknown_until_s = self._now_s() + lease_s * context.restarted

    @property
    def charge_lease_s(self) -> float:
        return self._lease_of_at_least(10.0)

    @property
    def hybrid(self) -> HybridPower | None:
        """A hybrid's powers, while they are fresh."""
        sample = self.fresh()
        return self._hybrid_of(sample.values) if sample else None

    @property
    def expected_kw(self) -> float:
        """What it is told to give, or else what it gives."""
        if self._takes_commands() and self._wanted_kw is not None:
            return self._wanted_kw
        return sample.power_kw if (sample := self.fresh()) else 0.0

    def command(self, kw: float) -> None:
        """Positive to discharge. Call it every period: the setpoint is renewed only then."""
        charge_kw, discharge_kw = self._bounds_kw()
        self._want(max(-charge_kw, min(kw, discharge_kw)))

    def state(self) -> BatteryState:
        sample, controllable = self.fresh(), self._takes_commands()
        max_charge_kw, max_discharge_kw = self._bounds_kw()
        return BatteryState(
            power_kw=sample.power_kw if sample else None,
            soc_percent=min(_soc_percent(sample), 100.0) if sample else None,
            controllable=controllable,
            can_back=controllable and self._outlasts,
            expires=self._lapses,
            assured_kw=self._assured_kw(sample, controllable),
            max_charge_kw=max_charge_kw,
            max_discharge_kw=max_discharge_kw,
        )

    async def stop(self) -> None:
        """A discharge that lapses by itself is left to, since limits may still rest on it."""
        if not (self._outlasts and self._sent and self._sent.wanted_kw > 0):
            await super().stop()

    def _hybrid_of(self, values: Values) -> HybridPower | None:
        return HybridPower.of(values) if self.layout and self.layout.is_hybrid else None

    def _bounds_kw(self) -> tuple[float, float]:
        """The most that it can take and give now."""
        values = self._sample.values if self._sample else {}
        charge_kw, discharge_kw = (
            self._rated_kw if (kw := values.get(name)) is None else min(abs(kw), self._rated_kw)
            for name in ("max_charge_kw", "max_discharge_kw")
        )
        if hybrid := self._hybrid_of(values):
            discharge_kw = min(discharge_kw, max(0.0, self._ac_rating_kw - hybrid.solar_share_kw))
        return charge_kw, discharge_kw

    @property
    def _ac_rating_kw(self) -> float:
        return min(self._ac_kw, (self.layout.rated_kw if self.layout else None) or math.inf)

    def _yields_to_sun(self, sample: DeviceSample) -> bool:
        """Whether a hybrid gives all that it may, so that more sun means less discharge."""
        hybrid, most_kw = self._hybrid_of(sample.values), min(self._ac_rating_kw, self.ac_limit_kw)
        return hybrid is not None and hybrid.ac_kw >= most_kw - self._tolerance_kw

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
        settings = self.settings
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
            receipt = await self._write(kw, self.charge_lease_s, math.inf)
            # This goes by what the timer reads, which may count in minutes or ignore the write.
            self._lapses &= receipt.lapses_s <= max(math.ceil(self.charge_lease_s), self._horizon_s)
            self._warn_unless(self._lapses)
        if kw >= 0:
            spare_s = self._lease_of_at_least(60.0)
            receipt = await self._write(kw, self._horizon_s + spare_s, spare_s / 3)
            self._outlasts = receipt.assured_s > self._horizon_s + spare_s / 2

    def _found(self, reader: DeviceReader) -> None:
        if "soc_percent" not in reader.layout.quantities:
            raise DeviceError(
                f"{self._connector.unit} has no state of charge (model 713, 802 or 124); "
                "it may need its maker's profile"
            )
        super()._found(reader)
        if (controls := reader.layout.controls) is None:
            self._caveats["read only"] = "it offers no way to command it"
            return
        self._caveats["read only"] = None
        self._timed = self._outlasts = self.settings.revert_timer and controls.has_timer
        lapses = controls.has_timer or (controls.watchdog_s or math.inf) <= self._horizon_s
        self._lapses = self.settings.revert_timer and lapses
        self._warn_unless(self._lapses)

    def _power_kw(self, values: Values) -> float | None:
        if values["soc_percent"] is None or values.get("grid_kw", 0.0) is None:
            return None
        if self.layout and self.layout.is_hybrid:
            return hybrid.battery_share_kw if (hybrid := HybridPower.of(values)) else None
        return values["power_kw"]

    def _observe(self, sample: DeviceSample) -> None:
        super()._observe(sample)
        # A charge that we did not order has no known end, so it is remembered like one of ours.
        self._last_kw = sample.power_kw
        self._unknown_until_s = sample.at_s + self.charge_lease_s + self.stale_s
        low_kw, high_kw = self._setpoints.span_kw(sample.at_s) or (-math.inf, math.inf)
        slack_kw = self._tolerance_kw
        if hybrid := self._hybrid_of(sample.values):
            # Its setpoint may count on either side of the conversion losses.
            slack_kw += LOSS_SHARE * max(abs(hybrid.battery_kw), abs(hybrid.ac_kw))
            self._watch_sum(hybrid, sample.at_s)
        if self._sent and not low_kw - slack_kw <= sample.power_kw <= high_kw + slack_kw:
            self._off_target(sample, self._sent.receipt.kw)
        else:
            self._conforms(sample, telling=abs(sample.power_kw) > 2 * slack_kw)

    def _watch_sum(self, hybrid: HybridPower, at_s: float) -> None:
        if (contradiction := hybrid.contradiction()) is None:
            self._agreed_s = at_s
            self._context.alerts.clear(self.name, "contradiction")
        elif at_s - self._agreed_s >= CONTRADICTION_S:
            self._context.alerts.report(self.name, "contradiction", contradiction)

    def _off_target(self, sample: DeviceSample, ordered_kw: float) -> None:
        if self._writer and self._writer.controls.write_of("grid_kw"):
            self._doubted = True  # The load has changed, and with it what the grid should give.
        settings = self.settings
        share = sample.power_kw / ordered_kw if ordered_kw else math.inf
        short = 0 <= share < 1 or abs(sample.power_kw) <= self._tolerance_kw
        end_percent = settings.min_soc_percent if ordered_kw > 0 else settings.max_soc_percent
        room_percent = math.copysign(1, ordered_kw) * (_soc_percent(sample) - end_percent)
        yields = ordered_kw > 0 and self._yields_to_sun(sample)
        if short and (yields or room_percent <= NEAR_THE_END_PERCENT):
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
