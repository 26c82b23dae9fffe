"""Toy stations and an unreliable bus, for testing the services without any hardware."""

import asyncio
import random
from contextlib import asynccontextmanager

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.records import Bid, BidStep
from edgectl.network.bus import Bus
from edgectl.network.coordinator import Coordinator
from edgectl.network.coordinator_client import CoordinatorClient
from edgectl.settings.feeder import CoordinatorSettings, FeederSettings, FeederStation, NodeSettings

START_S = 1_700_000_400.0
LEASE_S = 30.0
WIND_DOWN_S = 40.0


def node(name, capacity_kw, parent=None, max_load_kw=0.0, **more):
    return NodeSettings(
        id=name, parent=parent, capacity_kw=capacity_kw, max_load_kw=max_load_kw, **more
    )


def feeder(nodes, homes, limit_kw=100.0, fallback_kw=10.0, lease_s=LEASE_S, **more):
    stations = (
        FeederStation(id=name, node=home, limit_kw=limit_kw, fallback_kw=fallback_kw)
        for name, home in homes.items()
    )
    timing = CoordinatorSettings(lease_seconds=lease_s, wind_down_seconds=WIND_DOWN_S)
    return FeederSettings(nodes=tuple(nodes), stations=tuple(stations), coordinator=timing, **more)


class FaultyBus(Bus):
    """Drops subjects that hold a part in `cut`. With `chaos` it loses, delays and repeats."""

    def __init__(self, seed=0):
        super().__init__()
        self.random, self.chaos, self.cut, self.sent = random.Random(seed), 0.0, set(), []

    def _publish(self, subject, data):
        self.sent.append((subject, data))
        if any(part in subject for part in self.cut) or self.random.random() < self.chaos:
            return
        loop = asyncio.get_running_loop()
        for _ in range(1 + (self.random.random() < self.chaos)):
            late = self.random.random() < self.chaos
            delay_s = self.random.choice([1, 10, 100]) * self.random.random() if late else 0
            loop.call_later(delay_s, self._deliver, subject, data)

    def inject(self, subject, data):
        self._deliver(subject, data)


class Toy:
    """Draws all of its grant. It rises at once, takes `reaction_s` to come down, and when killed
    goes on as it was for the whole wind-down."""

    def __init__(self, rig, settings, reaction_s=2.0):
        self._rig, self.settings, self.reaction_s = rig, settings, reaction_s
        self.kw, self.stuck_kw = settings.fallback_kw, 0.0
        self._task = self._timer = None
        self._bid = Bid((), settings.limit_kw)

    def start(self):
        us, rig = self.settings, self._rig
        terms = us.id, us.limit_kw, us.fallback_kw, WIND_DOWN_S
        self.alerts = Alerts(rig.clock)
        self.uplink = CoordinatorClient(rig.bus, *terms, rig.clock, self.alerts, self.obey)
        self._task = asyncio.create_task(self.uplink.run())
        self.obey()
        self.uplink.bid(self._bid)

    def kill(self):
        self._task.cancel()
        self._task = None
        self._later(WIND_DOWN_S, lambda: self._draw(self.settings.fallback_kw))

    @property
    def alive(self):
        return self._task is not None

    @property
    def grant(self):
        return self.uplink.grant()

    def bid(self, *steps):
        self._bid = Bid(tuple(BidStep(*step) for step in steps), self.settings.limit_kw)
        if self.alive:
            self.uplink.bid(self._bid)

    def obey(self, may_lower=False):
        if not self.alive:
            return
        kw = max(self.grant.kw, self.stuck_kw)
        if kw >= self.kw or may_lower:
            self._later(None, None)
            self._draw(kw)
        elif self._timer is None or self._timer.when() > self._now() + self.reaction_s:
            self._later(self.reaction_s, lambda: self.obey(may_lower=True))
        self.uplink.confirm(self.kw, self.kw)

    def _draw(self, kw):
        self.kw = kw
        self._rig.measure()

    def _later(self, delay_s, action):
        if self._timer:
            self._timer.cancel()
        self._timer = action and asyncio.get_running_loop().call_later(delay_s, action)

    def _now(self):
        return self._rig.clock.monotonic()


class Rig:
    """`peaks_kw` is the most that the toys below each node have ever drawn together."""

    def __init__(self, settings, bus):
        self.settings, self.bus, self.tree = settings, bus, settings.tree()
        self.clock = Clock.starting_at(START_S)
        self.alerts = Alerts(self.clock)
        self.toys = {each.id: Toy(self, each) for each in settings.stations}
        self.peaks_kw = dict.fromkeys(self.tree.nodes, 0.0)
        self._tasks = {}

    def __getitem__(self, name):
        return self.toys[name]

    def drawn_kw(self):
        return self.tree.totals({name: toy.kw for name, toy in self.toys.items()})

    def grants_kw(self):
        return {name: round(toy.grant.kw, 6) for name, toy in self.toys.items()}

    def measure(self):
        for name, kw in self.drawn_kw().items():
            self.peaks_kw[name] = max(self.peaks_kw[name], kw)

    def overloaded(self):
        nodes = self.settings.nodes
        return [each.id for each in nodes if self.peaks_kw[each.id] > each.firm_kw + 1e-4]

    def coordinate(self, bus=None, **options):
        coordinator = Coordinator(
            self.settings, bus or self.bus, self.clock, self.alerts, **options
        )
        self._tasks[coordinator] = asyncio.create_task(coordinator.run())
        return coordinator

    async def kill(self, coordinator):
        task = self._tasks.pop(coordinator)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled(), task.exception()

    def alerted(self):
        return {(alert.source, alert.kind) for alert in self.alerts.active()}

    async def close(self):
        for toy in self.toys.values():
            if toy.alive:
                toy.kill()
        for coordinator in list(self._tasks):
            await self.kill(coordinator)


@asynccontextmanager
async def rigged(settings, bus=None, *, absent=()):
    rig = Rig(settings, bus or FaultyBus())
    for name, toy in rig.toys.items():
        if name not in absent:
            toy.start()
    try:
        yield rig
    finally:
        await rig.close()
