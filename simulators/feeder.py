"""A node of a feeder: a transformer or line that carries sites and other load."""

import math
from contextlib import AsyncExitStack
from typing import Self

from simulators.modbus.devices import meter_device, serving
from simulators.plant import Load
from simulators.specs import MeterSpec
from simulators.timeline import SiteTimeline
from simulators.wiring import LimitMonitors, MeteringPoint


class FeederNode:
    """A feeder's node, to pass as a `Site`'s `node` or as another node's `parent`.

    `load` is the load on this node itself; `point` and the meter see all that is below it.
    """

    def __init__(
        self,
        capacity_kw: float = math.inf,
        *,
        meter: MeterSpec | None = None,
        parent: "FeederNode | None" = None,
        volts: float = 230.0,
    ) -> None:
        self.timeline = timeline = SiteTimeline()
        self.point: MeteringPoint = MeteringPoint(timeline, parent.point if parent else None)
        self.load = Load(timeline, self.point, volts, range(3))
        self.limits = LimitMonitors(timeline)
        self.limits.watch("capacity", "kW", capacity_kw, self.point, lambda: self.point.kw)
        rated_kw = capacity_kw if capacity_kw < math.inf else 0.0
        self.meter = meter and meter_device(meter, self.point, volts, 3, rated_kw, timeline)
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        if self.meter:
            await self._stack.enter_async_context(serving({"meter": self.meter}, self.timeline))
        return self

    async def __aexit__(self, *_: object) -> None:
        self.timeline.stop()
        await self._stack.aclose()
