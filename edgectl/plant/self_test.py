"""Tests a battery's sign and revert timer by what it does, since a read-back proves neither."""

import asyncio
import math
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import closing

from msgspec import Struct

from edgectl.plant.connector import DeviceConnector
from edgectl.plant.crosschecks import Finding, doubt_about
from edgectl.plant.device import HYBRID_OVER_RATING
from edgectl.plant.errors import DeviceError, WrongDevice
from edgectl.plant.hybrid import HybridPower
from edgectl.plant.link import ModbusLinks
from edgectl.plant.plausibility import range_violation
from edgectl.plant.reader import DeviceReader
from edgectl.plant.setpoint_writer import AcceptedSetpoint, SetpointWriter
from edgectl.plant.wear import WriteRecord
from edgectl.settings.plant import BatterySettings, MeterSettings
from edgectl.settings.station import GRID_METER

STEP_SHARE = 0.1
"""The share of `max_kw` that is commanded each way: small, yet clear of a meter's noise."""
_TOLERANCE_SHARE = 0.3
"""Of the step. Base load moves meanwhile, and only the sign and rough size are in question."""
_MIN_SOC_PERCENT, _MAX_SOC_PERCENT = 15, 90
"""Beyond these a battery may rightly refuse the step, so it is not tried."""
_LONGEST_WAIT_S = 300
"""For a timer to end. One that lasts longer could not end a charge in time."""


async def self_test_battery(
    battery: BatterySettings,
    grid_meter: MeterSettings | None,
    circuit_meters: Mapping[str, MeterSettings] = {},
) -> list[Finding]:
    """Move the battery a little each way, fall silent, and watch. It is released at the end.

    The step is a known load, so it also proves the sign of each meter above the battery.
    """
    findings = []
    above = {**circuit_meters, GRID_METER: grid_meter}
    with closing(ModbusLinks()) as links:
        try:
            reader = await DeviceConnector(battery, "battery", links).connect()
            if reader.layout.controls is None:
                return [Finding(False, "The battery takes no commands: it lacks model 704 and 124")]
            values = await reader.sample()
            absurd = range_violation(values, HYBRID_OVER_RATING * battery.max_kw)
            if doubt := absurd or doubt_about(reader.layout, values):
                raise WrongDevice(reader.layout.manufacturer, reader.layout.model, doubt)
            meters = {
                name: await DeviceConnector(each, "grid", links).connect()
                for name, each in above.items()
                if each
            }
            record = WriteRecord(asyncio.get_running_loop().time)
            writer = SetpointWriter(reader, battery.max_kw, record, battery.invert)
            try:
                async for finding in _SelfTest(battery, reader, meters, writer).run():
                    findings.append(finding)
            finally:
                await writer.release()
                await writer.restore()
        except DeviceError as failure:
            findings.append(Finding(False, f"The self-test broke off: {failure}"))
    return findings


class _Powers(Struct, frozen=True):
    battery_kw: float
    meters_kw: dict[str, float]


class _SelfTest:
    """The steps of one test: rest, a discharge, the revert timer, and a charge."""

    def __init__(
        self,
        settings: BatterySettings,
        battery: DeviceReader,
        meters: Mapping[str, DeviceReader],
        writer: SetpointWriter,
    ) -> None:
        self._settings, self._battery, self._meters = settings, battery, meters
        self._writer = writer
        self._settle_s = 2 * settings.reaction_seconds + 1
        self._lease_s = math.ceil(self._settle_s + 5)

    async def run(self) -> AsyncIterator[Finding]:
        soc_percent = (await self._battery.sample()).get("soc_percent") or 0.0
        step_kw = STEP_SHARE * self._settings.max_kw
        steps_kw = [
            kw
            for kw, can in (
                (step_kw, soc_percent > _MIN_SOC_PERCENT),
                (-step_kw, soc_percent < _MAX_SOC_PERCENT),
            )
            if can
        ]
        _, rest = await self._hold(0.0)
        timer_tested = False
        for kw in steps_kw:
            try:
                accepted, held = await self._hold(kw)
            except DeviceError as failure:
                yield Finding(False, f"A setpoint of {kw:+.1f} kW was not taken: {failure}")
                continue
            yield _judge_step(kw, held)
            if not timer_tested:
                timer_tested = True
                for finding in _judge_meters(kw, rest, held):
                    yield finding
                yield await self._test_revert_timer(kw, accepted, held)

    async def _hold(self, kw: float) -> tuple[AcceptedSetpoint, _Powers]:
        now_s = asyncio.get_running_loop().time
        lease_s = self._lease_s if self._settings.revert_timer else 0
        refresh_s, until_s = self._writer.controls.refresh_s, now_s() + self._settle_s
        while True:
            accepted = await self._writer.command(kw, lease_s, await self._battery.sample())
            await asyncio.sleep(min(refresh_s or math.inf, until_s - now_s()))
            if now_s() >= until_s - 0.01:
                return accepted, await self._powers()

    async def _test_revert_timer(
        self, kw: float, accepted: AcceptedSetpoint, held: _Powers
    ) -> Finding:
        if accepted.lapses_s > max(self._lease_s, _LONGEST_WAIT_S):
            return Finding(None, "It has no revert timer in use, so no limit will rest on it")
        # Not even a poll is sent meanwhile: some devices restart their timer at any request.
        await asyncio.sleep(accepted.lapses_s + self._settle_s)
        after_kw = (await self._powers()).battery_kw
        remedy = "set revert_timer = false"
        if _is_near(after_kw, kw):
            how = (
                "outlived its timer"
                if _is_near(held.battery_kw, kw)
                else "began when it should end"
            )
            return Finding(False, f"The setpoint {how}: {remedy}")
        if not _is_near(held.battery_kw, kw):
            return Finding(None, "The revert timer cannot be proved until a setpoint is followed")
        return Finding(True, f"Left alone, it went back to {after_kw:.1f} kW as its timer ended")

    async def _powers(self) -> _Powers:
        values = await self._battery.sample()
        battery_kw = values.get("power_kw")
        if self._battery.layout.is_hybrid:
            battery_kw = hybrid.battery_kw if (hybrid := HybridPower.of(values)) else None
        if battery_kw is None:
            raise DeviceError("the battery reports no power")
        read = {name: (await each.sample())["power_kw"] for name, each in self._meters.items()}
        return _Powers(battery_kw, {name: kw for name, kw in read.items() if kw is not None})


def _is_near(kw: float, wanted_kw: float) -> bool:
    return abs(kw - wanted_kw) <= _TOLERANCE_SHARE * abs(wanted_kw)


def _judge_step(kw: float, held: _Powers) -> Finding:
    verb = "discharge" if kw > 0 else "charge"
    text = f"Told to {verb} ({kw:+.1f} kW), it reads {held.battery_kw:+.1f} kW"
    if _is_near(held.battery_kw, kw):
        return Finding(True, text)
    if _is_near(-held.battery_kw, kw):
        return Finding(False, f"{text}: its reading and its setpoint differ in sign")
    return Finding(False, f"{text}: check power_model, and that it allows external control")


def _judge_meters(kw: float, rest: _Powers, held: _Powers) -> Iterator[Finding]:
    if not (names := [name for name in rest.meters_kw if name in held.meters_kw]):
        yield Finding(None, "With no grid reading, check the direction on the battery's display")
    for name in names:
        change_kw = held.meters_kw[name] - rest.meters_kw[name]
        text = f"The {name} changed by {change_kw:+.1f} kW for a step of {kw:+.1f} kW"
        if _is_near(-change_kw, kw):
            yield Finding(True, f"{text}: the signs agree")
        elif _is_near(change_kw, kw):
            yield Finding(False, f"{text}: the meter or the battery needs its `invert` changed")
        else:
            cause = "other power changed meanwhile, or the meter misses the battery"
            yield Finding(None, f"{text}: {cause}")
