"""The loop that keeps one device's readings fresh. Each device has its own."""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable, Sequence

from msgspec import Struct, field

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.plant.connector import DeviceConnector
from edgectl.plant.errors import DeviceError, LinkDown, WrongDevice
from edgectl.plant.layout import RegisterLayout, Role, Values
from edgectl.plant.link import Backoff, ModbusLinks
from edgectl.plant.outages import Outage
from edgectl.plant.plausibility import (
    COUNTERS,
    EnergyCounter,
    FrozenValueDetector,
    line_amps,
    range_violation,
)
from edgectl.plant.reader import DeviceReader
from edgectl.plant.readings import DeviceHealth, MeterReading
from edgectl.settings.plant import DeviceSettings
from edgectl.store.key_value import KeyValueStore
from edgectl.tasks import Wake
from edgectl.tracing import Traces

log = logging.getLogger(__name__)

OVER_RATING = 1.5
HYBRID_OVER_RATING = 5.0
"""A hybrid's panels and AC side may be this many times larger than the part that is listed."""
FIND_AGAIN_S = 120.0
"""A device that lacks something may have been starting up, so it is explored again after this."""
EARLY_S = 1e-3
"""A timer may fire this much before its time."""


class PlantContext(Struct, frozen=True):
    """What the devices of one plant share.

    `restarted` is false if no controller has run here before, so that no old command can stand.
    `memory` keeps what was written to devices through a restart, once `commit` has returned.
    """

    links: ModbusLinks
    period_s: float
    clock: Clock
    alerts: Alerts
    on_change: Callable[[], None] = lambda: None
    traces: Traces = field(default_factory=Traces)
    restarted: bool = True
    memory: KeyValueStore | None = None
    commit: Callable[[], Awaitable[object]] | None = None


class DeviceSample(Struct, frozen=True):
    """`at_s` is when it was asked for, so its values are no older than that."""

    power_kw: float
    values: Values
    at_s: float


class ModbusDevice:
    """A device that is only read. Those that take commands override the hooks at the end."""

    def __init__(
        self, name: str, role: Role, settings: DeviceSettings, max_kw: float, context: PlantContext
    ) -> None:
        self.name, self.max_kw, self._context = name, max_kw, context
        self._now_s = context.clock.monotonic
        self._connector = DeviceConnector(
            settings, role, context.links, context.traces.tap(name, "modbus")
        )
        self.link = context.links.to(settings.modbus)
        self.stale_s = 2 * (context.period_s + self._connector.timeout_s)
        self.layout: RegisterLayout | None = None
        self.tried = asyncio.Event()
        self.others: Sequence[ModbusDevice] = ()
        """The plant's other devices, as any of them may be the same hardware."""
        self._hardware, self._holds_alert = settings.hardware, False
        self._reader: DeviceReader | None = None
        self._sample: DeviceSample | None = None
        self._problem: str | None = "it has not been read yet"
        self._failures = 0
        self._online = self._answering = False
        self._backoff = Backoff()
        self._freeze = FrozenValueDetector()
        self._counters = {name: EnergyCounter() for name in COUNTERS}
        self._poll_due_s = self._find_due_s = -math.inf
        self._look_s = math.inf
        self._wake = Wake()

    def reading(self) -> MeterReading | None:
        """None while the readings are stale, frozen or absurd."""
        if (sample := self.fresh()) is None:
            return None
        return MeterReading(
            power_kw=sample.power_kw,
            line_amps=line_amps(sample.values),
            age_s=self._now_s() - sample.at_s,
        )

    def fresh(self) -> DeviceSample | None:
        sample = self._sample
        return sample if sample and self._now_s() - sample.at_s <= self.stale_s else None

    def health(self) -> DeviceHealth:
        outage, layout = self._outage(), self.layout
        return DeviceHealth(
            name=self.name,
            address=str(self._connector.unit),
            online=outage is None,
            problem=outage.problem if outage else None,
            manufacturer=layout.manufacturer if layout else None,
            model=layout.model if layout else None,
            age_s=self._now_s() - self._sample.at_s if self._sample else None,
            failures=self._failures,
            import_kwh=self._counters["import_kwh"].total_kwh,
            export_kwh=self._counters["export_kwh"].total_kwh,
        )

    async def run(self) -> None:
        while True:
            if self._now_s() + EARLY_S >= min(self._poll_due_s, self._look_s):
                await self._poll()
                self._publish()
                self.tried.set()
            next_act_s = await self._act()
            self._publish()
            due_s = min(self._poll_due_s, self._look_s, next_act_s)
            await self._wake.within(max(0.0, due_s - self._now_s()))

    async def _poll(self) -> None:
        if self._now_s() + EARLY_S >= self._look_s:
            self._look_s = math.inf
        try:
            reader = await self._current_reader()
            asked_s = self._now_s()
            values = await reader.sample()
        except DeviceError as failure:
            self._failed(failure)
        else:
            self._backoff.reset()
            if reader.refused:
                self._find_again(5 * FIND_AGAIN_S)
            self._answering, self._problem = True, self._accept(values, asked_s)
        period_s = self._context.period_s
        earliest_s = max(self._now_s() + 2 * EARLY_S, self._backoff.not_before_s - EARLY_S)
        self._poll_due_s = math.ceil(earliest_s / period_s) * period_s

    async def _current_reader(self) -> DeviceReader:
        if self._reader is None or self._now_s() >= self._find_due_s:
            reader = await self._connector.connect()
            self._find_due_s = math.inf
            self._found(reader)
            self.layout, self._reader = reader.layout, reader
            found = self.layout.manufacturer, self.layout.model, self.layout.sunspec_models
            log.debug("%s: found %r %r, with SunSpec models %s", self.name, *found)
        return self._reader

    def _find_again(self, within_s: float) -> None:
        self._find_due_s = min(self._find_due_s, self._now_s() + within_s)

    def _failed(self, failure: DeviceError) -> None:
        self._answering, self._problem = False, str(failure)
        self._failures += 1
        log.debug("%s: a poll failed: %s", self.name, failure)
        # The link has a back-off of its own, and costs nothing to ask meanwhile.
        if not isinstance(failure, LinkDown):
            self._backoff.failed(self._now_s())
        if failure.is_final:
            self._find_again(0.0)

    def _accept(self, values: Values, at_s: float) -> str | None:
        """Takes the sample, or says what is wrong with it."""
        rated_kw = self.layout.rated_kw if self.layout and self.layout.is_identified else None
        max_kw = max(self.max_kw, OVER_RATING * (rated_kw or 0.0))
        power_kw = self._power_kw(values)
        is_hybrid = self.layout is not None and self.layout.is_hybrid
        problem = range_violation({"power_kw": power_kw}, max_kw) or range_violation(
            values, HYBRID_OVER_RATING * max_kw if is_hybrid else max_kw
        )
        if problem and self.layout and not self.layout.is_identified and not self._sample:
            problem = str(WrongDevice(self.layout.manufacturer, self.layout.model, problem))
        if problem or power_kw is None:
            self._failures += 1
            log.debug("%s: a reading is not believed: %s", self.name, values)
            self._find_again(FIND_AGAIN_S)
            return problem or "it answers, but has no value"
        if self._freeze.is_frozen(values, at_s):
            self._sample = None
            return "its readings are frozen"
        self._sample = DeviceSample(power_kw, values, at_s)
        for name, counter in self._counters.items():
            counter.observe(values.get(name), at_s, max_kw)
        self._observe(self._sample)
        return None

    def _publish(self) -> None:
        outage = self._outage()
        if outage or self._holds_alert:
            self._alert_of(outage)
        if (online := outage is None) != self._online:
            self._online = online
            if online:
                log.info("%s: reading %s", self.name, self._connector.unit)
            self._context.on_change()

    def _outage(self) -> Outage | None:
        if self.fresh():
            return None
        return Outage(self.name, self._hardware, self._problem or "its answers come too late")

    def _alert_of(self, outage: Outage | None) -> None:
        """Of the devices that are out for one cause, the first holds the alert for all."""
        alike = [
            each
            for each in self.others
            if each.tried.is_set() and outage and (theirs := each._outage())
            if outage.shares_cause_with(theirs)
        ]
        self._holds_alert = outage is not None and not any(each._holds_alert for each in alike)
        if outage and self._holds_alert:
            also = f", nor from {' or '.join(each.name for each in alike)}" if alike else ""
            message = f"no reading{also}: {outage.problem}"
            self._context.alerts.report(self.name, "unavailable", message)
        else:
            self._context.alerts.clear(self.name, "unavailable")

    def _found(self, reader: DeviceReader) -> None:
        """The layout is known, for the first time or again."""

    def _power_kw(self, values: Values) -> float | None:
        """None if the sample lacks what this kind of device is read for."""
        return values["power_kw"]

    def _observe(self, sample: DeviceSample) -> None:
        """A sample was accepted."""

    async def _act(self) -> float:
        """Writes what is due, and tells when to be called again at the latest."""
        return math.inf
