"""Writes a setpoint to a device, and reads back what the device took."""

import asyncio
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from msgspec import Struct

from edgectl.plant.errors import DeviceError, ExceptionResponse
from edgectl.plant.layout import PointWrite, Values
from edgectl.plant.points import DataPoint, PointValue, decode, encode
from edgectl.plant.reader import DeviceReader, PointReader
from edgectl.plant.wear import WriteRecord
from edgectl.settings.registers import ByDirection

READ_BACK_GRACE_S = 0.5
"""Some devices show a new value only a moment after they have taken it."""
_READ_BACK_TOLERANCE = 0.02
"""Relative. Devices round a setpoint to what they can do."""

Contents: TypeAlias = Mapping[DataPoint, PointValue]
_Place: TypeAlias = tuple[int | None, int]


class AcceptedSetpoint(Struct, frozen=True):
    """The setpoint that a device has taken. It lasts at least `assured_s`, at most `lapses_s`."""

    kw: float
    assured_s: float
    lapses_s: float


class _EncodedWrite(NamedTuple):
    write: PointWrite
    data: bytes


class SetpointWriter:
    """Encodes setpoints for one device's control points, writes them and verifies them.

    A register is written only if it differs, or if the command must be renewed. With `invert`, the
    device takes setpoints with the opposite sign.
    """

    def __init__(
        self, reader: DeviceReader, rated_kw: float, record: WriteRecord, invert: bool
    ) -> None:
        assert reader.layout.controls
        self.controls = controls = reader.layout.controls
        self._unit, self._rated_kw, self._record = reader.unit, rated_kw, record
        self._sign = -1.0 if invert else 1.0
        self._written: dict[_Place, bytes] = {}
        """Stands in for reading the registers that can only be written."""
        commanded = (*controls.setup, *controls.command)
        self._only_released = set(map(_place, controls.release)) - set(map(_place, commanded))
        self._is_stopped = False
        """It was released by another register, so those of a command show nothing."""
        compared = [each for each in commanded if not self._is_repeated(each, in_doubt=False)]
        # A scale factor may change at any time, so it is read before each write.
        self._before = reader.query(
            filter(None, [*_readable(compared), *_scaled(commanded), controls.full_kw])
        )
        self._after = reader.query(filter(None, [*_readable(controls.command), controls.remaining]))
        self._released = reader.query([*_readable(controls.release), *_scaled(controls.release)])
        self._settings = [each for each in commanded if each.is_setting and each.read_back]
        self._restored = reader.query(_readable(self._settings))

    async def command(
        self, kw: float, lease_s: float, latest: Values, in_doubt: bool = False
    ) -> AcceptedSetpoint:
        """Write a setpoint that reverts after `lease_s`, or never if that is 0.

        `latest` has the device's readings. If it is `in_doubt` whether the device still follows
        the last command, all registers that cannot wear are written.
        """
        controls, before = self.controls, await self._before.run()
        full_kw = (before[controls.full_kw].value if controls.full_kw else 0) or self._rated_kw
        if any(each.percent for each in controls.command):
            kw = max(-full_kw, min(kw, full_kw))
        variables, in_doubt = self._variables(kw, lease_s, latest), in_doubt or self._is_stopped
        setup, command = (
            _encoded(writes, before, variables, full_kw)
            for writes in (controls.setup, controls.command)
        )
        due_setup, due = (self._due(part, before, in_doubt) for part in (setup, command))
        for write, _ in (*due_setup, *due):
            if write.flash:
                self._record.check_budget(write.point)
        for write, data in (*due_setup, *due):
            found = before.get(write.point) if write in self._settings else None
            if found and found.value is not None and found.data != data:
                self._record.remember(write.point, found.data)
        await self._record.commit()
        for place in self._only_released:
            self._written.pop(place, None)
        if due_setup:
            await self._send(due_setup)
            await _verified(due_setup, self._before)
        await self._send(due)
        self._is_stopped = False
        timer = next((each for each in command if each.write.value == "lease_s"), None)
        checked = [each for each in due if each.write.read_back and each is not timer]
        return self._accepted(kw, timer, await _verified(checked, self._after))

    async def release(self) -> bool:
        """Hand the device back to its own control. False if it is only put to rest.

        That is where its mode is in flash and was written often, so that restarts cost no more.
        """
        before, rated_kw = await self._released.run(), self._rated_kw
        writes = _encoded(self.controls.release, before, {"rated_kw": rated_kw}, rated_kw)
        differing = [each for each in writes if self._differs(each, before)]
        spared = [each for each in differing if self._is_spared(each.write)]
        self._is_stopped = bool(self._only_released)
        if differing := [each for each in differing if each not in spared]:
            # Some devices act only on a whole set of registers.
            await self._send([e for e in writes if e in differing or not e.write.flash])
        return not spared

    async def restore(self) -> None:
        """Put the settings that commands have changed back as they were found."""
        found = [
            _EncodedWrite(each, data)
            for each in reversed(self._settings)
            if (data := self._record.to_restore(each.point)) is not None
        ]
        contents = await self._restored.run() if found else {}
        for each in found:
            if self._differs(each, contents):
                await self._send([each])
            self._record.restored(each.write.point)

    def _variables(self, kw: float, lease_s: float, latest: Values) -> dict[str, float]:
        own_kw = latest.get("battery_kw", latest.get("power_kw")) or 0.0
        grid_kw = (latest.get("grid_kw") or 0.0) + own_kw - kw
        return {
            "setpoint_kw": self._sign * kw,
            "size_kw": abs(kw),
            "charge_kw": max(0.0, -kw),
            "discharge_kw": max(0.0, kw),
            "grid_kw": round(grid_kw, 3) or 0.001,  # To Victron, 0 means "no setpoint".
            "rated_kw": self._rated_kw,
            "lease_s": lease_s,
        }

    def _due(
        self, writes: Sequence[_EncodedWrite], before: Contents, in_doubt: bool
    ) -> list[_EncodedWrite]:
        """A register that cannot be read may be a trigger, so it goes with any other."""
        due = [
            e for e in writes if self._is_repeated(e.write, in_doubt) or self._differs(e, before)
        ]
        unseen = [
            e for e in writes if not (e.write.read_back or e.write.on_change or e.write.flash)
        ]
        return [each for each in writes if each in due or each in unseen] if due else []

    def _is_spared(self, write: PointWrite) -> bool:
        """Whether a release leaves a worn mode alone, as its other registers end the power."""
        controls = self.controls
        powers = {
            _place(each)
            for each in controls.command
            if not isinstance(each.value, float | int) and each.value != "lease_s"
        }
        ends_power = any(_place(each) in powers and not each.flash for each in controls.release)
        is_mode = write.flash and _place(write) not in powers
        return ends_power and is_mode and self._record.is_worn(write.point)

    def _is_repeated(self, write: PointWrite, in_doubt: bool) -> bool:
        renews = self.controls.needs_renewal and not write.on_change
        return not write.flash and (in_doubt or renews)

    def _differs(self, each: _EncodedWrite, contents: Contents) -> bool:
        if each.write.read_back:
            return contents[each.write.point].data != each.data
        return self._written.get(_place(each.write)) != each.data

    async def _send(self, writes: Sequence[_EncodedWrite]) -> None:
        places = [_place(write) for write, _ in writes]
        for place in places:
            self._written.pop(place, None)
        # A write that gets no answer may have been stored, and so it counts too.
        stored = [write.point for write, _ in writes if write.flash]
        try:
            await self._unit.write([(w.point, data, w.function) for w, data in writes])
        except ExceptionResponse:
            if len(stored) == len(writes) == 1:
                stored = []
            raise
        finally:
            for point in stored:
                self._record.count_flash_write(point)
        self._written.update(zip(places, (data for _, data in writes), strict=True))
        await self._record.commit()

    def _accepted(
        self, kw: float, timer: _EncodedWrite | None, after: Contents
    ) -> AcceptedSetpoint:
        controls, lease_s = self.controls, None
        if timer:
            # A device may shorten it, or ignore it.
            point = timer.write.point
            lease_s = (after[point] if timer.write.read_back else decode(point, timer.data)).value
        if not lease_s:
            return AcceptedSetpoint(kw, 0.0, controls.watchdog_s or math.inf)
        remaining_s = after[controls.remaining].value if controls.remaining else None
        return AcceptedSetpoint(
            kw, lease_s if remaining_s is None else min(lease_s, remaining_s), lease_s
        )


def _place(write: PointWrite) -> _Place:
    return write.point.unit, write.point.address


def _readable(writes: Iterable[PointWrite]) -> list[DataPoint]:
    return [each.point for each in writes if each.read_back]


def _scaled(writes: Iterable[PointWrite]) -> list[DataPoint]:
    return [each.point for each in writes if each.point.exponent_at is not None]


async def _verified(writes: Sequence[_EncodedWrite], query: PointReader) -> Contents:
    if _lost(writes, contents := await query.run()):
        await asyncio.sleep(READ_BACK_GRACE_S)
        if lost := _lost(writes, contents := await query.run()):
            raise DeviceError(f"register {lost[0].address} does not keep what is written")
    return contents


def _encoded(
    writes: Iterable[PointWrite], contents: Contents, variables: Mapping[str, float], full_kw: float
) -> list[_EncodedWrite]:
    encoded = []
    for each in writes:
        point = each.point
        step = contents[point].step if point in contents else point.scale
        if step is None:
            raise DeviceError(f"register {point.address} has no scale factor")
        value = _value(each, variables)
        value = max(each.at_least, 100 * value / full_kw if each.percent else value)
        encoded.append(_EncodedWrite(each, encode(point, value, step)))
    return encoded


def _value(write: PointWrite, variables: Mapping[str, float]) -> float:
    match write.value:
        case str(name):
            return variables[name]
        case ByDirection() as mode:
            if variables["charge_kw"]:
                return mode.charge
            return mode.discharge if variables["discharge_kw"] else mode.idle
        case fixed:
            return fixed


def _lost(writes: Iterable[_EncodedWrite], contents: Contents) -> list[DataPoint]:
    """The points that do not hold what was written to them."""
    readable = [(write, data) for write, data in writes if write.read_back]
    return [each.point for each, data in readable if not _holds(each, data, contents[each.point])]


def _holds(write: PointWrite, data: bytes, content: PointValue) -> bool:
    point = write.point
    if content.value is None or content.step is None:
        return False
    written = (decode(point, data).value or 0.0) / point.scale * content.step
    tolerance = _READ_BACK_TOLERANCE if isinstance(write.value, str) else 0.0
    return math.isclose(written, content.value, rel_tol=tolerance, abs_tol=abs(content.step) / 2)
