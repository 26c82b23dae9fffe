"""Reads a device once, without writing to it, for `edgectl probe` and commissioning."""

import asyncio
import math
from contextlib import closing
from statistics import fmean
from typing import get_args

from msgspec import Struct
from msgspec.structs import astuple

from edgectl.plant.connector import DeviceConnector
from edgectl.plant.crosschecks import Finding, check_counters, check_hybrid, check_sample
from edgectl.plant.hybrid import HybridPower
from edgectl.plant.layout import RegisterLayout, Role, Values
from edgectl.plant.link import ModbusLinks
from edgectl.settings.plant import DeviceSettings
from edgectl.settings.profile import HYBRID_POWERS, Quantity


class ProbeResult(Struct, frozen=True):
    """A device's layout, its last readings, and the checks made on them."""

    layout: RegisterLayout
    values: Values
    findings: list[Finding]

    @property
    def hybrid(self) -> HybridPower | None:
        return HybridPower.of(self.values) if self.layout.is_hybrid else None

    @property
    def numbers(self) -> Values:
        """The readings with the device's ratings, and with all three powers of a hybrid."""
        values = dict(self.values)
        values |= {"rated_kw": self.layout.rated_kw, "capacity_kwh": self.layout.capacity_kwh}
        if hybrid := self.hybrid:
            values |= zip(HYBRID_POWERS, astuple(hybrid), strict=True)
        return values

    def as_json(self) -> dict[str, object]:
        layout, known = self.layout, self.numbers
        numbers = {name: known.get(name) for name in (*get_args(Quantity), "capacity_kwh")}
        return {
            "manufacturer": layout.manufacturer,
            "model": layout.model,
            "version": layout.version,
            "serial": layout.serial,
            "kind": layout.kind,
            "sunspec_models": layout.sunspec_models,
            **{name: None if value is None else round(value, 6) for name, value in numbers.items()},
            "checks": [{"ok": finding.ok, "text": finding.text} for finding in self.findings],
        }


async def probe(
    settings: DeviceSettings,
    role: Role = "any",
    watch_s: float = 0.0,
    links_in_use: ModbusLinks | None = None,
) -> ProbeResult:
    """Read a device. With `watch_s`, go on for so long, and compare its power with its counters."""
    with closing(ModbusLinks(beside=links_in_use)) as links:
        reader = await DeviceConnector(settings, role, links).connect()
        layout, now_s = reader.layout, asyncio.get_running_loop().time
        first = last = await reader.sample()
        powers_kw, began_s = [first.get("power_kw") or 0.0], now_s()
        for _ in range(math.ceil(watch_s)):
            await asyncio.sleep(1)
            last = await reader.sample()
            powers_kw.append(last.get("power_kw") or 0.0)
    findings = list(check_sample(last, layout.rated_kw))
    if layout.is_hybrid:
        findings.append(check_hybrid(last))
    if watch_s:
        span_s = now_s() - began_s
        findings.append(check_counters(layout.kind, first, last, fmean(powers_kw), span_s))
    return ProbeResult(layout, last, findings)
