"""The physics of a hybrid inverter: sun and a battery behind one AC terminal."""

import math

from msgspec import Struct

from simulators.plant import Load, SimulatedBattery, SimulatedGenerator
from simulators.specs import HybridSpec
from simulators.timeline import DelayedValue, SiteTimeline, Timer
from simulators.wiring import MeteringPoint


class HybridCommand(Struct, frozen=True, kw_only=True):
    """What a hybrid is told. The defaults are self-consumption with no limit.

    It aims at `ac_kw` out of its terminal, or else at importing `grid_kw` at its meter, with the
    battery's DC power (positive on discharge) from `least_kw` to `most_kw`.
    """

    least_kw: float = -math.inf
    most_kw: float = math.inf
    grid_kw: float = 0.0
    ac_kw: float | None = None
    charges_from_grid: bool = True
    output_limit_kw: float = math.inf
    export_limit_kw: float = math.inf


class HybridInverter:
    """A hybrid inverter. `kw` is its AC output; its battery and generator count DC power.

    A command takes `reaction_s`. So does a change at its meter, at most. It meets a change of sun
    at once.
    """

    def __init__(
        self,
        spec: HybridSpec,
        timeline: SiteTimeline,
        load: Load,
        meter: MeteringPoint,
        battery: SimulatedBattery | None,
        generator: SimulatedGenerator | None,
        *,
        shows_meter: bool,
    ) -> None:
        self.spec, self.load, self.meter = spec, load, meter
        self.battery, self.generator, self.shows_meter = battery, generator, shows_meter
        part = battery or generator
        self._reaction_s = part.spec.reaction_s if part else 0.0
        self._command = DelayedValue(timeline, self._reaction_s, self._regulate, HybridCommand())
        self._regulation = Timer(timeline, self._regulate)
        self._other_load_kw = 0.0
        self._on, self._regulation_due = True, False
        meter.listeners.append(self._follow_meter)
        if battery:
            battery.on_end.append(self._share)
        if generator:
            generator.on_offer.append(self._share)
        self._follow_meter()

    @property
    def kw(self) -> float:
        return 0.0 - self.load.kw

    @property
    def battery_max_kw(self) -> float:
        return self.battery.spec.max_kw if self.battery else 0.0

    @property
    def capacity_kwh(self) -> float:
        return self.battery.spec.capacity_kwh if self.battery else 0.0

    @property
    def command(self) -> HybridCommand:
        return self._command.asked

    def obey(self, command: HybridCommand) -> None:
        self._command.ask(command)

    def switch(self, *, on: bool) -> None:
        if on != self._on:
            self._on = on
            self._command.force(self.command)

    def _measure_other_load_kw(self) -> float:
        return round(self.meter.kw + self.kw, 6)

    def _follow_meter(self) -> None:
        # The meter is read when the inverter acts, so two of them do not chase each other.
        if not self._regulation_due and self._measure_other_load_kw() != self._other_load_kw:
            self._regulation_due = True
            self._regulation.set(self._reaction_s)

    def _regulate(self) -> None:
        self._regulation_due = False
        self._other_load_kw = self._measure_other_load_kw()
        self._share()

    def _share(self) -> None:
        """Share the AC terminal between sun and battery."""
        command, rated_kw = self._command.value, self.spec.rated_kw if self._on else 0.0
        sun_kw = self.generator.available_kw if self.generator and self._on else 0.0
        exportable_kw = max(0.0, self._other_load_kw + command.export_limit_kw)
        most_out_kw = self._dc_kw(min(rated_kw, command.output_limit_kw, exportable_kw))
        most_in_kw = -self._dc_kw(-rated_kw) if command.charges_from_grid else 0.0
        aim_kw = self._other_load_kw - command.grid_kw if command.ac_kw is None else command.ac_kw

        battery_kw = min(self._dc_kw(aim_kw), most_out_kw) - sun_kw
        battery_kw = min(command.most_kw, max(command.least_kw, battery_kw))
        # A forced discharge yields to the sun, and a forced charge to what there is.
        battery_kw = max(-most_in_kw - sun_kw, min(max(0.0, most_out_kw - sun_kw), battery_kw))
        battery_kw = self.battery.run_at(battery_kw) if self.battery else 0.0
        if self.generator:
            self.generator.cap_at(round(most_out_kw - battery_kw, 9))
            sun_kw = self.generator.kw
        self.load.draw(-self._ac_kw(sun_kw + battery_kw))

    def _dc_kw(self, ac_kw: float) -> float:
        efficiency = self.spec.efficiency
        return ac_kw / efficiency if ac_kw > 0 else ac_kw * efficiency

    def _ac_kw(self, dc_kw: float) -> float:
        efficiency = self.spec.efficiency
        return dc_kw * efficiency if dc_kw > 0 else dc_kw / efficiency
