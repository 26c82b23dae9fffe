"""A turbine or solar inverter, read directly or through a meter."""

from edgectl.plant.commanded import CommandedDevice
from edgectl.plant.device import DeviceSample, PlantContext
from edgectl.plant.layout import DeviceReader, Values
from edgectl.settings.plant import GeneratorSettings

_WRONG_SIGN_SHARE = 0.2


class GeneratorDevice(CommandedDevice):
    """Takes a limit on its output, if it is able and allowed to."""

    def __init__(self, settings: GeneratorSettings, context: PlantContext) -> None:
        super().__init__("generator", settings, settings.rated_kw, context)
        self._may_curtail = settings.curtail
        self._lease_s = max(60.0, 3 * context.period_s)

    @property
    def can_curtail(self) -> bool:
        return bool(self._writer and self.fresh() and self._compliance.is_trusted(self._now_s()))

    @property
    def limit_kw(self) -> float | None:
        """The limit that it has accepted, in its own steps."""
        return self._sent.receipt.kw if self._sent and self.can_curtail else None

    def power_kw(self) -> float | None:
        """What it generates, or None while that is unknown."""
        return max(0.0, sample.power_kw) if (sample := self.fresh()) else None

    def curtail(self, kw: float | None) -> None:
        """The most that it may give, or None for all it can. Renewed only while it is called."""
        self._want(None if kw is None or kw >= self._rated_kw else max(0.0, kw))

    async def _command(self, kw: float) -> None:
        if self._sent is None:
            # Until the limit takes hold, the generator may give all it has.
            self._setpoints.sending(self._rated_kw, self._now_s(), self.stale_s)
        await self._write(kw, self._lease_s, self._lease_s / 3)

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
        if values["power_kw"] is None and self.layout and self.layout.kind != "meter":
            return 0.0
        return values["power_kw"]

    def _observe(self, sample: DeviceSample) -> None:
        self._check_sign(sample.power_kw)
        span_kw = self._setpoints.span_kw(sample.at_s)
        if not span_kw or not self._sent or sample.power_kw <= span_kw[1] + self._tolerance_kw:
            self._conforms(sample, telling=True)
        elif self._strays(sample):
            limit_kw = self._sent.wanted_kw
            self._disobeys(
                f"it is limited to {limit_kw:.1f} kW, but gives {sample.power_kw:.1f} kW"
            )

    def _check_sign(self, power_kw: float) -> None:
        if power_kw < -_WRONG_SIGN_SHARE * self._rated_kw:
            message = f"it reads {power_kw:.1f} kW; if it is generating, change its invert setting"
            self._context.alerts.report(self.name, "wrong sign", message)
        elif power_kw > 0:
            self._context.alerts.clear(self.name, "wrong sign")
