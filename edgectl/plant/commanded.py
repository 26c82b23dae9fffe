"""A device that takes a setpoint: when to write it, repeat it and give it up."""

import logging
import math

from msgspec import Struct
from msgspec.structs import replace

from edgectl.plant.crosschecks import doubt_about
from edgectl.plant.device import (
    EARLY_S,
    FIND_AGAIN_S,
    OVER_RATING,
    DeviceSample,
    ModbusDevice,
    PlantContext,
)
from edgectl.plant.errors import (
    DeviceError,
    FlashBudgetSpent,
    LayoutChanged,
    LinkDown,
    NoAnswer,
    WrongDevice,
)
from edgectl.plant.layout import Role
from edgectl.plant.link import Backoff
from edgectl.plant.reader import DeviceReader
from edgectl.plant.readings import DeviceHealth
from edgectl.plant.setpoint_writer import AcceptedSetpoint, SetpointWriter
from edgectl.plant.setpoints import ActiveSetpoints, ComplianceMonitor
from edgectl.plant.wear import WriteRecord
from edgectl.settings.plant import BatterySettings, GeneratorSettings

log = logging.getLogger(__name__)

DEADBAND = 0.002
"""Of the rating. A smaller step towards more import is not worth a write."""
REFUSALS_TO_DISTRUST = 3
_TOLERANCE_SHARE = 0.03
_LEAST_TOLERANCE_KW = 0.2


class SentCommand(Struct, frozen=True):
    """A confirmed command. `wanted_kw` is what was asked for, before the device's own bounds.

    Another may follow from `next_s` on, and it must be repeated at `renew_s`.
    """

    wanted_kw: float
    receipt: AcceptedSetpoint
    sent_s: float
    next_s: float
    renew_s: float


class CommandedDevice(ModbusDevice):
    """Writes the latest wish to a device, once that has been identified or read plausibly."""

    def __init__(
        self,
        role: Role,
        settings: BatterySettings | GeneratorSettings,
        rated_kw: float,
        context: PlantContext,
    ) -> None:
        super().__init__(settings.id, role, settings, OVER_RATING * rated_kw, context)
        self._rated_kw, self._reaction_s = rated_kw, settings.reaction_seconds
        self._tolerance_kw = max(_TOLERANCE_SHARE * rated_kw, _LEAST_TOLERANCE_KW)
        # A limit on output has no sign to turn round.
        self._invert_commands = settings.invert and role == "battery"
        self._writer: SetpointWriter | None = None
        self._is_confirmed = False
        """Its readings have shown that it is the device that its layout describes."""
        self._caveats: dict[str, str | None] = {}
        """Alerts to raise or end, by kind. They follow from the layout, which may not be its."""
        wire, unit = settings.hardware
        self._record = WriteRecord(
            context.clock.now, context.memory, f"modbus/{wire}/{unit}/{role}", context.commit
        )
        self._setpoints = ActiveSetpoints(self._reaction_s)
        self._compliance = ComplianceMonitor(patience_s=max(10.0, 3 * self._reaction_s))
        self._retry = Backoff()
        self._refusals = 0
        self._failed_kw = math.inf
        self._wanted_kw: float | None = None
        self._wanted_s = -math.inf
        self._sent: SentCommand | None = None
        self._engaged = False
        """The device may hold a command of ours."""
        self._doubted = False
        """The device may have lost the last order."""

    async def stop(self) -> None:
        """Release the device for good, and put its settings back as they were found."""
        await self.release()
        if self._writer and self._is_confirmed:
            await self._writer.restore()

    async def release(self) -> None:
        """Hands the device back to its own control."""
        if self._writer and self._is_confirmed and self._engaged:
            self._sent = None
            if not await self._writer.release():
                log.warning("%s: is left at rest in its mode, to spare its flash", self.name)
            self._engaged = False
            if self._writer.controls.release:
                self._setpoints.released(self._now_s())

    def health(self) -> DeviceHealth:
        return replace(super().health(), flash_writes=self._record.flash_writes)

    def _takes_commands(self) -> bool:
        is_reliable = self._is_confirmed and self._compliance.is_trusted(self._now_s())
        return bool(self._writer and self.fresh() and is_reliable)

    def _lease_of_at_least(self, least_s: float) -> float:
        """A lease that leaves time for three attempts to renew it."""
        interval_s = self._writer.controls.least_interval_s if self._writer else 0.0
        return max(least_s, 3 * self._context.period_s, 3 * interval_s)

    def _want(self, kw: float | None) -> None:
        self._wanted_kw, self._wanted_s = kw, self._now_s()
        if self._can_write() and self._due_s() <= self._wanted_s:
            self._wake.set()

    def _can_write(self) -> bool:
        return self._writer is not None and self._is_confirmed and self._answering

    def _is_abandoned(self) -> bool:
        """Nothing is renewed for a controller that has stopped asking."""
        return self._now_s() - self._wanted_s > 2 * self._context.period_s + 1

    def _due_s(self) -> float:
        """When the next write is due."""
        order, kw = self._sent, self._wanted_kw
        if kw is None or self._is_abandoned():
            due_s = self._release_due_s() if self._engaged else math.inf
        elif order is None or self._doubted or self._differs(kw, order.wanted_kw):
            due_s = order.next_s if order else -math.inf
        else:
            due_s = order.renew_s
        # A step towards less import does not wait because another was refused.
        if kw is not None and kw > self._failed_kw + self._tolerance_kw:
            return due_s
        return max(due_s, self._retry.not_before_s)

    def _release_due_s(self) -> float:
        order = self._sent
        if self._wanted_kw is None or order is None or order.receipt.lapses_s == math.inf:
            return -math.inf
        # It should lapse, but some devices restart their timer at any request, a poll included.
        return order.sent_s + order.receipt.lapses_s

    def _differs(self, kw: float, ordered_kw: float) -> bool:
        if kw == 0 or kw > ordered_kw:
            return abs(kw - ordered_kw) >= 0.001
        return ordered_kw - kw >= DEADBAND * self._rated_kw

    async def _act(self) -> float:
        if self._can_write() and self._due_s() <= self._now_s() + EARLY_S:
            kw = None if self._is_abandoned() else self._wanted_kw
            try:
                await (self.release() if kw is None else self._command_within_budget(kw))
            except DeviceError as failure:
                self._not_taken(failure)
            else:
                self._retry.reset()
                self._refusals = 0
        return self._due_s() if self._can_write() else math.inf

    async def _command_within_budget(self, kw: float) -> None:
        try:
            await self._command(kw)
        except FlashBudgetSpent:
            # An old command must not stand until tomorrow.
            await self.release()
            raise

    async def _write(self, kw: float, lease_s: float, renew_after_s: float) -> AcceptedSetpoint:
        assert self._writer
        controls, sent_s, previous = self._writer.controls, self._now_s(), self._sent
        lapses_s = lease_s if controls.has_timer and lease_s else controls.watchdog_s or math.inf
        # The write may land as late as its requests time out.
        self._setpoints.sending(kw, sent_s, lapses_s + self.stale_s)
        self._engaged = True
        latest = self._sample.values if self._sample else {}
        receipt = await self._writer.command(kw, math.ceil(lease_s), latest, self._doubted)
        log.debug(
            "%s: set to %.2f kW, which lapses in %g s", self.name, receipt.kw, receipt.lapses_s
        )
        self._setpoints.confirmed(receipt.kw, self._now_s(), receipt.lapses_s)
        after_s = min(receipt.lapses_s / 3, controls.refresh_s or math.inf)
        if controls.has_timer and receipt.lapses_s < math.inf:
            after_s = min(after_s, renew_after_s)
        next_s = sent_s + min(controls.least_interval_s, after_s)
        self._sent, self._doubted = (
            SentCommand(kw, receipt, sent_s, next_s, sent_s + after_s),
            False,
        )
        if previous is None or previous.wanted_kw != kw:
            self._look_again()
        return receipt

    def _look_again(self) -> None:
        """Sees the effect of a command as soon as there is one, however long the period."""
        if self._context.period_s > self._reaction_s:
            self._look_s = self._now_s() + self._reaction_s + 0.01

    def _not_taken(self, failure: DeviceError) -> None:
        log.debug("%s: a command was not taken: %s", self.name, failure)
        self._doubted = True
        self._failed_kw = math.inf if self._wanted_kw is None else self._wanted_kw
        self._failures += 1
        self._retry.failed(self._now_s())
        if isinstance(failure, LayoutChanged):
            self._failed(failure)
        elif not isinstance(failure, LinkDown | NoAnswer):
            self._refusals += 1
            if self._refusals >= REFUSALS_TO_DISTRUST:
                self._disobeys(f"it does not take commands: {failure}", kind="refusal")
                self._find_again(FIND_AGAIN_S)

    def _failed(self, failure: DeviceError) -> None:
        super()._failed(failure)
        self._compliance.record_inconclusive()
        self._doubted = True
        self._is_confirmed &= not isinstance(failure, WrongDevice)

    def _disobeys(self, how: str, kind: str = "disobedience") -> None:
        self._compliance.distrust(self._now_s())
        self._context.alerts.report(self.name, kind, how)

    def _strays(self, sample: DeviceSample) -> bool:
        """It may have restarted and lost its command, so that is repeated before it is blamed."""
        order = self._sent
        out_of_patience = self._compliance.record_deviation(sample.at_s)
        if not out_of_patience:
            self._doubted |= order is not None and sample.at_s - order.sent_s >= self._reaction_s
            self._look_again()
        return out_of_patience

    def _conforms(self, sample: DeviceSample, telling: bool) -> None:
        """It is within its orders. That restores trust only if it is right at the last one."""
        order = self._sent
        exact = order and abs(sample.power_kw - order.receipt.kw) <= self._tolerance_kw
        if telling and exact and not self._refusals:
            self._compliance.record_compliance()
            self._context.alerts.clear(self.name, "disobedience")
            self._context.alerts.clear(self.name, "refusal")
        else:
            self._compliance.record_inconclusive()

    def _observe(self, sample: DeviceSample) -> None:
        if self._is_confirmed or self.layout is None:
            return
        doubt = doubt_about(self.layout, sample.values)
        self._is_confirmed = doubt is None
        if doubt and self._writer and self._wanted_kw is not None:
            wrong = WrongDevice(self.layout.manufacturer, self.layout.model, doubt)
            self._context.alerts.report(self.name, "unconfirmed", f"nothing is written: {wrong}")
        else:
            self._context.alerts.clear(self.name, "unconfirmed")

    def _found(self, reader: DeviceReader) -> None:
        self._writer = None
        if reader.layout.controls:
            self._writer = SetpointWriter(
                reader, self._rated_kw, self._record, self._invert_commands
            )
        elif reader.layout.sunspec_models and reader.layout.kind != "meter":
            self._find_again(5 * FIND_AGAIN_S)

    def _warn_unless(self, lapses: bool) -> None:
        message = "its commands do not lapse by themselves, and would outlive this controller"
        self._caveats["no revert timer"] = None if lapses else message

    def _publish(self) -> None:
        super()._publish()
        while self._is_confirmed and self._caveats:
            kind, message = self._caveats.popitem()
            if message:
                self._context.alerts.report(self.name, kind, message)
            else:
                self._context.alerts.clear(self.name, kind)

    async def _command(self, kw: float) -> None:
        raise NotImplementedError
