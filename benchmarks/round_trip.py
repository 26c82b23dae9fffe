"""A round of bids and grants for 1,000 stations over a real NATS server.

    python -m benchmarks.round_trip [STATIONS]

The coordinator is `edgectl coordinator` in a process of its own. Each station is a real
`CoordinatorClient` on its own connection, in this process, and confirms a new grant at once. All
bid anew at the same moment; a round ends when every station holds the grant that clearing gives it.
"""

import asyncio
import os
import random
import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

import msgspec

from benchmarks.clearing import LIMIT_KW, synthetic_bid, synthetic_feeder
from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.clearing import clear
from edgectl.network.coordinator_client import CoordinatorClient
from edgectl.network.nats_bus import NatsBus
from edgectl.settings.feeder import FeederSettings
from edgectl.settings.network import NatsCluster, NatsLogin
from edgectl.tasks import running
from tests.network.deployment import Deployment, free_address
from tests.network.servers import NatsServer, cluster_of
from tests.support import until

ROUNDS = 7


class CountingBus(NatsBus):
    messages = size = 0

    def _publish(self, subject: str, data: bytes | None) -> None:
        self._count(subject, data)
        super()._publish(subject, data)

    def _deliver(self, subject: str, data: bytes) -> None:
        self._count(subject, data)
        super()._deliver(subject, data)

    @staticmethod
    def _count(subject: str, data: bytes | None) -> None:
        CountingBus.messages += data is not None
        CountingBus.size += len(subject) + len(data or b"")


def station(
    name: str, cluster: NatsCluster, clock: Clock, alerts: Alerts
) -> tuple[NatsBus, CoordinatorClient]:
    def obey() -> None:
        uplink.confirm(uplink.grant().kw)

    bus = CountingBus(cluster, NatsLogin(), name, alerts)
    uplink = CoordinatorClient(bus, name, LIMIT_KW, 0, 0, clock, alerts, obey)
    return bus, uplink


def cpu_s(pid: int) -> float:
    """Of all its threads. Linux only."""
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


async def one_round(
    feeder: FeederSettings,
    uplinks: dict[str, CoordinatorClient],
    chance: random.Random,
    pids: list[int],
) -> list[float]:
    bids = {name: synthetic_bid(chance) for name in uplinks}
    wanted = clear(feeder.tree(), {node.id: node.firm_kw for node in feeder.nodes}, bids).grants

    def meters() -> list[float]:
        return [time.monotonic(), *map(cpu_s, pids), CountingBus.messages, CountingBus.size]

    def is_over() -> bool:
        return all(abs(each.grant().kw - wanted[name].kw) < 1e-4 for name, each in uplinks.items())

    before = meters()
    for name, uplink in uplinks.items():
        uplink.bid(bids[name])
    await until(is_over, every_s=0.005)
    return [after - start for start, after in zip(before, meters(), strict=True)]


async def measure(feeder: FeederSettings, cluster: NatsCluster, pids: list[int]) -> list[float]:
    clock, chance = Clock(), random.Random(1)
    alerts = Alerts(clock)
    parts = {each.id: station(each.id, cluster, clock, alerts) for each in feeder.stations}
    uplinks = {name: uplink for name, (_, uplink) in parts.items()}
    async with running(*(each.run() for pair in parts.values() for each in pair)):
        await until(lambda: all(each.is_leased() for each in uplinks.values()), 180, 0.5)
        rounds = []
        for _ in range(ROUNDS + 1):
            await asyncio.sleep(1)
            rounds.append(await one_round(feeder, uplinks, chance, pids))
    return [statistics.median(column) for column in zip(*rounds[1:], strict=True)]


def main(count: int = 1000) -> None:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 2 * count + 1000), hard))
    feeder = synthetic_feeder(count)
    with (
        tempfile.TemporaryDirectory() as folder,
        NatsServer() as server,
        Deployment(Path(folder)) as deployment,
    ):
        settings = {
            "network": {"servers": [server.url]},
            "coordinator": {"listen": free_address()},
            "nodes": list(map(table, feeder.nodes)),
            "stations": list(map(table, feeder.stations)),
        }
        deployment.start("coordinator", "coordinator", deployment.write("feeder", settings))
        pids = [deployment.pid("coordinator"), server.pid, os.getpid()]
        results = asyncio.run(measure(feeder, cluster_of(server.url), pids))
    round_s, *cpus_s, messages, size = results
    print(f"A round of {count:,} stations, the median of {ROUNDS}: {round_s:.2f} s")
    for name, used_s in zip(("the coordinator", "the server", "all stations"), cpus_s, strict=True):
        print(f"  CPU of {name}: {used_s * 1e3:.0f} ms")
    print(f"  A station: {messages / count:.1f} messages, {size / count / 1e3:.1f} kB")


def table(settings: msgspec.Struct) -> dict[str, object]:
    return {key: each for key, each in msgspec.structs.asdict(settings).items() if each is not None}


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
