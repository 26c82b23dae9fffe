"""A turbine or solar inverter, read directly or through a meter."""

import math
from collections import defaultdict

from edgectl.plant.battery import BatteryDevice
from edgectl.plant.commanded import CommandedDevice
from edgectl.plant.crosschecks import why_it_draws
from edgectl.plant.device import DeviceSample, PlantContext
from edgectl.plant.hybrid import HybridPower, TwinDetector
from edgectl.plant.layout import RegisterLayout, Values
from edgectl.plant.reader import DeviceReader
from edgectl.settings.plant import GeneratorSettings

_NOTICEABLE_DRAW_SHARE = 0.2


class GeneratorDevice(CommandedDevice):
    """Takes a limit on its output, if it is able and allowed to.

    A hybrid has its `battery` on the same inverter. Its own sample is then of the AC power, on
    which the limit acts, and what it generates comes from the battery's, so that both add up.
    """

    def __init__(
        self, settings: GeneratorSettings, battery: BatteryDevice | None, context: PlantContext
    ) -> None:
        super().__init__("generator", settings, settings.rated_kw, context)
        self._may_curtail, self._on_same_unit = settings.curtail, battery
        self._twins: defaultdict[BatteryDevice, TwinDetector] = defaultdict(TwinDetector)
        self._twin: BatteryDevice | None = None
        """A hybrid's battery that is listed at another address or unit, and has its AC power."""

    @property
    def can_curtail(self) -> bool:
        return self._takes_commands() and self.power_kw() is not None

    @property
    def limit_kw(self) -> float | None:
        """The limit that it has accepted, in its own steps, less what its battery gives."""
        if not (self._sent and self.can_curtail):
            return None
        battery_kw = battery.state().power_kw if (battery := self._battery) else None
        return max(0.0, self._sent.receipt.kw - (battery_kw or 0.0))

    def power_kw(self) -> float | None:
        """What it generates, or None while that is unknown."""
        if (battery := self._battery) and (shared := battery.hybrid):
            return shared.solar_share_kw
        hybrid = self._own_hybrid()
        if (sample := self.fresh()) is None or (battery and not hybrid):
            return None
        # What goes into a battery that is stale or not listed never reaches the site.
        return max(0.0, min(sample.power_kw, hybrid.solar_kw) if hybrid else sample.power_kw)

    def curtail(self, kw: float | None) -> None:
        """The most that it may give, or None for all it can. Renewed only while it is called."""
        battery_kw = battery.expected_kw if (battery := self._battery) else 0.0
        ac_kw = self._rated_kw if kw is None else kw + battery_kw
        self._want(None if ac_kw >= self._rated_kw else max(0.0, ac_kw))
        if battery:
            battery.ac_limit_kw = self._sent.receipt.kw if self._sent else math.inf

    @property
    def _battery(self) -> BatteryDevice | None:
        """The listed battery whose power is part of what this device reads, or may be."""
        battery, own = self._on_same_unit, self.layout
        if battery is None or own is None or battery.layout is None:
            return battery or (self._twin if self._twin in self.others else None)
        is_part = own.is_hybrid or battery.layout.is_hybrid or self._reads_the_same()
        return battery if is_part and own.kind != "meter" else None

    def _reads_the_same(self) -> bool:
        """Whether nothing tells it from the battery on its unit, which then counts for both."""
        battery, own = self._on_same_unit, self.layout
        if not (battery and battery.layout and own) or battery.layout.is_hybrid:
            return False
        return own.quantities.get("power_kw") == battery.layout.quantities.get("power_kw")

    def _own_hybrid(self) -> HybridPower | None:
        sample = self.fresh()
        is_hybrid = self.layout is not None and self.layout.is_hybrid
        return HybridPower.of(sample.values) if sample and is_hybrid else None

    async def _command(self, kw: float) -> None:
        if self._sent is None:
            # Until the limit takes hold, the generator may give all it has.
            self._setpoints.sending(self._rated_kw, self._now_s(), self.stale_s)
        lease_s = self._lease_of_at_least(60.0)
        await self._write(kw, lease_s, lease_s / 3)

    def _found(self, reader: DeviceReader) -> None:
        if not self._may_curtail:
            return
        super()._found(reader)
        if controls := reader.layout.controls:
            self._warn_unless(controls.lapses)
            # The process before this one may have left a limit behind.
            self._engaged |= self._context.restarted and self.layout is None and not controls.lapses

    def _power_kw(self, values: Values) -> float | None:
        """An inverter without a value is asleep. A meter without one is broken."""
        if self.layout and self.layout.is_hybrid and (hybrid := HybridPower.of(values)):
            return hybrid.ac_kw
        if values.get("power_kw") is None and self.layout and self.layout.kind != "meter":
            return 0.0
        return values["power_kw"]

    def _observe(self, sample: DeviceSample) -> None:
        super()._observe(sample)
        self._look_for_twin(sample.power_kw)
        self._check_reading(sample.power_kw)
        span_kw = self._setpoints.span_kw(sample.at_s)
        if not span_kw or not self._sent or sample.power_kw <= span_kw[1] + self._tolerance_kw:
            self._conforms(sample, telling=True)
        elif self._strays(sample):
            limit_kw = self._sent.wanted_kw
            self._disobeys(
                f"it is limited to {limit_kw:.1f} kW, but gives {sample.power_kw:.1f} kW"
            )

    def _look_for_twin(self, ac_kw: float) -> None:
        """One inverter may answer at two addresses, or as two units, as SMA's do."""
        if self._on_same_unit or self.layout is None:
            return
        taken = [each._on_same_unit for each in self.others if isinstance(each, GeneratorDevice)]
        twins = [
            each
            for each in self.others
            if isinstance(each, BatteryDevice) and each not in taken
            if each.layout and _may_be_one(self.layout, each.layout)
            if self._twins[each].after(ac_kw, each.hybrid)
        ]
        self._twin = next(iter(twins), None)

    def _check_reading(self, power_kw: float) -> None:
        alerts, battery = self._context.alerts, self._battery
        if battery and self._reads_the_same():
            cause = f"it reads the same register as {battery.name}, so it counts as unknown"
            alerts.report(self.name, "counted twice", f"{cause}; name the hybrid's profile")
        elif self._twin:
            message = (
                f"it reads the AC power of {self._twin.name}, so both count as one hybrid; "
                "give them the same modbus, unit and profile"
            )
            alerts.report(self.name, "counted twice", message)
        else:
            alerts.clear(self.name, "counted twice")
        if self.layout and not battery and power_kw < -_NOTICEABLE_DRAW_SHARE * self._rated_kw:
            message = f"it reads {power_kw:.1f} kW; {why_it_draws(self.layout)}"
            alerts.report(self.name, "wrong sign", message)
        elif battery or power_kw > 0:
            alerts.clear(self.name, "wrong sign")


def _may_be_one(first: RegisterLayout, second: RegisterLayout) -> bool:
    serials = {each.serial for each in (first, second) if each.serial}
    return first.maker == second.maker and len(serials) <= 1 and first.kind != "meter"
