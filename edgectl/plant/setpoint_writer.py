"""Writes a setpoint to a device, and reads back what the device took."""

import asyncio
import math
from collections.abc import Iterable, Mapping

from msgspec import Struct

from edgectl.plant.errors import DeviceError
from edgectl.plant.layout import DeviceReader, PointReader, PointWrite, Values
from edgectl.plant.points import DataPoint, PointValue, decode, encode
from edgectl.settings.profile import ByDirection

READ_BACK_GRACE_S = 0.5
"""Some devices show a new value only a moment after they have taken it."""
_READ_BACK_TOLERANCE = 0.02
"""Relative. Devices round a setpoint to what they can do."""


class AcceptedSetpoint(Struct, frozen=True):
    """The setpoint that a device has taken. It lasts at least `assured_s`, at most `lapses_s`."""

    kw: float
    assured_s: float
    lapses_s: float


class FlashWriteBudget:
    """Limits writes to a device's stored settings, which wear its flash.

    It allows `BURST` writes at once, and then one every `EVERY_S`.
    """

    BURST = 10
    EVERY_S = 3600.0

    def __init__(self) -> None:
        self._paid_until_s = -math.inf

    def check(self, now_s: float) -> None:
        if self._paid_until_s > now_s + (self.BURST - 1) * self.EVERY_S:
            raise DeviceError(
                "its stored settings keep changing back, and rewriting them would wear its flash; "
                "another program may be writing them"
            )

    def spend(self, now_s: float) -> None:
        self._paid_until_s = max(self._paid_until_s, now_s) + self.EVERY_S


class SetpointWriter:
    """Encodes setpoints for one device's control points, writes them and verifies them.

    With `invert`, the device takes setpoints with the opposite sign.
    """

    def __init__(
        self, reader: DeviceReader, rated_kw: float, flash: FlashWriteBudget, invert: bool
    ) -> None:
        unit, layout = reader.unit, reader.layout
        assert layout.controls
        self.controls = controls = layout.controls
        self._unit, self._rated_kw, self._flash = unit, rated_kw, flash
        self._sign = -1.0 if invert else 1.0
        # A scale factor may change at any time, so it is read before each write.
        before = [each.point for each in controls.command if each.point.exponent_at is not None]
        before += [each.point for each in controls.setup]
        self._before = PointReader(unit, layout, filter(None, [*before, controls.full_kw]))
        after = [each.point for each in controls.command] if controls.read_back else []
        self._after = PointReader(unit, layout, filter(None, [*after, controls.remaining]))
        released = [each.point for each in controls.release] if controls.read_back else []
        self._released = PointReader(unit, layout, released)

    async def command(
        self, kw: float, lease_s: float, latest: Values, now_s: float
    ) -> AcceptedSetpoint:
        """Write a setpoint that reverts after `lease_s`, or never if that is 0.

        `latest` has the device's readings.
        """
        controls, before = self.controls, await self._before.run()
        full_kw = (before[controls.full_kw].value if controls.full_kw else 0) or self._rated_kw
        if any(each.percent for each in controls.command):
            kw = max(-full_kw, min(kw, full_kw))
        grid_kw = (latest.get("grid_kw") or 0.0) + (latest.get("power_kw") or 0.0) - kw
        variables = {
            "setpoint_kw": self._sign * kw,
            "charge_kw": max(0.0, -kw),
            "discharge_kw": max(0.0, kw),
            "grid_kw": round(grid_kw, 3) or 0.001,  # To Victron, 0 means "no setpoint".
            "rated_kw": self._rated_kw,
            "lease_s": lease_s,
        }
        writes = _encoded(controls.command, before, variables, full_kw)
        if stored := _differing(_encoded(controls.setup, before, variables, full_kw), before):
            self._flash.check(now_s)
            await self._unit.write(stored, controls.single_writes)
            self._flash.spend(now_s)
            await _verified(stored, self._before)
        await self._unit.write(writes, controls.single_writes)
        timer = controls.point_for("lease_s")
        checked = [write for write in writes if controls.read_back and write[0] != timer]
        return self._accepted(kw, lease_s, await _verified(checked, self._after))

    async def release(self) -> None:
        """Hand the device back to its own control."""
        controls, before = self.controls, await self._released.run()
        writes = _encoded(controls.release, before, {"rated_kw": self._rated_kw}, self._rated_kw)
        if not controls.read_back or _differing(writes, before):
            await self._unit.write(writes, controls.single_writes)

    def _accepted(
        self, kw: float, lease_s: float, after: Mapping[DataPoint, PointValue]
    ) -> AcceptedSetpoint:
        controls, timer = self.controls, self.controls.point_for("lease_s")
        if timer and controls.read_back:
            lease_s = after[timer].value or 0.0  # A device may shorten it, or ignore it.
        if not (timer and lease_s):
            return AcceptedSetpoint(kw, 0.0, controls.watchdog_s or math.inf)
        remaining_s = after[controls.remaining].value if controls.remaining else None
        return AcceptedSetpoint(
            kw, lease_s if remaining_s is None else min(lease_s, remaining_s), lease_s
        )


async def _verified(
    writes: list[tuple[DataPoint, bytes]], query: PointReader
) -> dict[DataPoint, PointValue]:
    if _differing(writes, contents := await query.run()):
        await asyncio.sleep(READ_BACK_GRACE_S)
        if lost := _differing(writes, contents := await query.run()):
            raise DeviceError(f"register {lost[0][0].address} does not keep what is written")
    return contents


def _encoded(
    point_writes: Iterable[PointWrite],
    contents: Mapping[DataPoint, PointValue],
    variables: Mapping[str, float],
    full_kw: float,
) -> list[tuple[DataPoint, bytes]]:
    writes = []
    for each in point_writes:
        point = each.point
        step = contents[point].step if point in contents else point.scale
        if step is None:
            raise DeviceError(f"register {point.address} has no scale factor")
        value = _value(each, variables)
        writes.append(
            (point, encode(point, 100 * value / full_kw if each.percent else value, step))
        )
    return writes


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


def _differing(
    writes: Iterable[tuple[DataPoint, bytes]], contents: Mapping[DataPoint, PointValue]
) -> list[tuple[DataPoint, bytes]]:
    return [(point, data) for point, data in writes if not _holds(point, data, contents[point])]


def _holds(point: DataPoint, data: bytes, content: PointValue) -> bool:
    if content.value is None or content.step is None:
        return False
    written = (decode(point, data).value or 0.0) / point.scale * content.step
    return math.isclose(
        written, content.value, rel_tol=_READ_BACK_TOLERANCE, abs_tol=abs(content.step) / 2
    )
