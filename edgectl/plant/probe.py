"""Looking at a device without writing to it."""

import asyncio
import math
from contextlib import closing
from statistics import fmean

from msgspec import Struct

from edgectl.plant.access import Access
from edgectl.plant.crosschecks import Finding, check_counters, check_sample
from edgectl.plant.layout import Layout, Role, Values
from edgectl.plant.link import Links
from edgectl.settings.plant import DeviceSettings


class Report(Struct, frozen=True):
    layout: Layout
    values: Values
    findings: list[Finding]


async def probe(settings: DeviceSettings, role: Role = "any", watch_s: float = 0.0) -> Report:
    """With `watch_s`, it reads for so long, and compares the power with the energy counters."""
    with closing(Links()) as links:
        sampler = await Access(settings, role, links).find()
        layout, now_s = sampler.layout, asyncio.get_running_loop().time
        first = last = await sampler.sample()
        powers_kw, began_s = [first.get("power_kw") or 0.0], now_s()
        for _ in range(math.ceil(watch_s)):
            await asyncio.sleep(1)
            last = await sampler.sample()
            powers_kw.append(last.get("power_kw") or 0.0)
    findings = list(check_sample(last, layout.rated_kw))
    if watch_s:
        span_s = now_s() - began_s
        findings.append(check_counters(layout.kind, first, last, fmean(powers_kw), span_s))
    return Report(layout, last, findings)
