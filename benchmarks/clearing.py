"""Clearing beside HiGHS on the same problem, and how the coordinator grows with its feeder.

    python -m benchmarks.clearing

Feeders are synthetic: three levels of nodes, ten stations to a line, four steps to a bid, and room
for a little over half of what is bid. Times are CPU time, the best of several runs.
"""

import asyncio
import gc
import random
import time
import tracemalloc
from collections.abc import Callable
from contextlib import ExitStack

import highspy
import numpy as np

from edgectl.alerts import Alerts
from edgectl.clock import Clock
from edgectl.control.clearing import clear
from edgectl.control.records import Bid, BidStep
from edgectl.control.tree import Tree
from edgectl.network.bus import Bus
from edgectl.network.coordinator import Coordinator
from edgectl.network.messages import LEASE, REPORT, BidReport, GrantLease, MessageId, WireBid
from edgectl.settings.feeder import FeederSettings, FeederStation, NodeSettings
from edgectl.tasks import running
from simulators.fast_clock import run_fast

LIMIT_KW = 100.0


def synthetic_feeder(count: int, seed: int = 0) -> FeederSettings:
    chance = random.Random(seed)

    def node(name: str, parent: str | None, stations: int, each_kw: float) -> NodeSettings:
        capacity_kw = stations * each_kw * chance.uniform(0.8, 1.2)
        return NodeSettings(id=name, parent=parent, capacity_kw=capacity_kw, max_load_kw=0)

    nodes = [node("root", None, count, 30)]
    nodes += (node(f"T{index}", "root", 100, 34) for index in range(-(-count // 100)))
    nodes += (node(f"L{index}", f"T{index // 10}", 10, 38) for index in range(-(-count // 10)))
    stations = (
        FeederStation(id=f"S{index}", node=f"L{index // 10}", limit_kw=LIMIT_KW, fallback_kw=0)
        for index in range(count)
    )
    return FeederSettings(nodes=tuple(nodes), stations=tuple(stations))


def synthetic_bid(chance: random.Random) -> Bid:
    prices = sorted((chance.uniform(0, 300) for _ in range(4)), reverse=True)
    return Bid(tuple(BidStep(chance.uniform(1, 25), price) for price in prices), LIMIT_KW)


def best_s(work: Callable[[], object], runs: int) -> float:
    spans_s = []
    for _ in range(runs):
        gc.collect()
        began_s = time.process_time()
        work()
        spans_s.append(time.process_time() - began_s)
    return min(spans_s)


def linear_program(tree: Tree, room_kw: dict[str, float], bids: dict[str, Bid]) -> highspy.HighsLp:
    row = {node: index for index, node in enumerate(tree.nodes)}
    steps = [step for bid in bids.values() for step in bid.steps]
    rows = [[row[node] for node in tree.above(name)] for name in bids for _ in bids[name].steps]
    program = highspy.HighsLp()
    program.num_col_, program.num_row_ = len(steps), len(row)
    program.col_cost_ = np.array([-step.price_per_mwh for step in steps])
    program.col_lower_ = np.zeros(len(steps))
    program.col_upper_ = np.array([step.kw for step in steps])
    program.row_lower_ = np.full(len(row), -highspy.kHighsInf)
    program.row_upper_ = np.array([room_kw[node] for node in tree.nodes])
    program.a_matrix_.start_ = np.cumsum([0, *map(len, rows)])
    program.a_matrix_.index_ = np.concatenate(rows)
    program.a_matrix_.value_ = np.ones(sum(map(len, rows)))
    return program


def solve(program: highspy.HighsLp, **options: str) -> float:
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        solver.setOptionValue(name, value)
    solver.passModel(program)
    solver.run()
    return -float(solver.getObjectiveValue())


def worth(bid: Bid, kw: float) -> float:
    total = 0.0
    for step in bid.steps:
        total += min(kw, step.kw) * step.price_per_mwh
        kw = max(0.0, kw - step.kw)
    return total


def beside_highs(count: int) -> None:
    """HiGHS is timed on a finished matrix; `clear` from bids to grants."""
    feeder, chance = synthetic_feeder(count), random.Random(1)
    tree, room_kw = feeder.tree(), {node.id: node.firm_kw for node in feeder.nodes}
    bids = {station: synthetic_bid(chance) for station in tree.stations}
    program = linear_program(tree, room_kw, bids)
    grants = clear(tree, room_kw, bids).grants
    gap = abs(
        sum(worth(bids[name], grant.kw) for name, grant in grants.items()) / solve(program) - 1
    )
    ours_s = best_s(lambda: clear(tree, room_kw, bids), 9)
    print(f"Clearing {count:,} stations: {ours_s * 1e3:.1f} ms; the optima differ by {gap:.0e}")
    for name, options in (("as it comes", {}), ("without presolve", {"presolve": "off"})):
        highs_s = best_s(lambda options=options: solve(program, **options), 2)
        print(f"  HiGHS {name}: {highs_s * 1e3:.0f} ms, {highs_s / ours_s:.1f} times as long")


class Crowd:
    """Stations reduced to their messages. They confirm each change of grant at once."""

    def __init__(self, bus: Bus, names: list[str]) -> None:
        self._bus, self._chance, self._number = bus, random.Random(2), 0
        self._bids = dict.fromkeys(names, WireBid((), LIMIT_KW))
        self._leases: dict[str, GrantLease] = {}

    def listen(self, stack: ExitStack, alerts: Alerts) -> None:
        for name in self._bids:
            stack.enter_context(self._bus.listen(LEASE, name, self._hearing(name), alerts))

    def draw_bids(self) -> None:
        self._bids = {name: WireBid.of(synthetic_bid(self._chance)) for name in self._bids}

    def report_all(self) -> None:
        for name in self._bids:
            self._report(name)

    def _hearing(self, name: str) -> Callable[[GrantLease], None]:
        def hear(lease: GrantLease) -> None:
            before, self._leases[name] = self._leases.get(name), lease
            if before is None or before.grant.kw != lease.grant.kw:
                self._report(name)

        return hear

    def _report(self, name: str) -> None:
        self._number += 1
        lease = self._leases.get(name)
        report = BidReport(
            message_id=MessageId("run", self._number),
            bid=self._bids[name],
            fallback_kw=0,
            wind_down_s=0,
            grant_kw=lease.grant.kw if lease else 0,
            worst_case_kw=lease.grant.kw if lease else 0,
            confirms=lease.message_id if lease else None,
        )
        self._bus.send(REPORT, name, report)


async def coordinator_costs(count: int, slots: int) -> tuple[float, float, int]:
    """CPU seconds for a slot in which every station bids anew, and for a renewal of all; and the
    bytes in use, if they are being traced."""
    clock, bus, feeder = Clock.starting_at(0), Bus(), synthetic_feeder(count)
    alerts, crowd = Alerts(clock), Crowd(bus, [station.id for station in feeder.stations])

    async def timed_s() -> float:
        began_s = time.process_time()
        crowd.report_all()
        await asyncio.sleep(2)
        return time.process_time() - began_s

    with ExitStack() as stack:
        crowd.listen(stack, alerts)
        async with running(Coordinator(feeder, bus, clock, alerts).run()):
            spans_s = []
            for _ in range(slots):
                crowd.draw_bids()
                spans_s.append((await timed_s(), await timed_s()))
            size, _ = tracemalloc.get_traced_memory()
    slot_s, renewal_s = zip(*spans_s[1:], strict=True)
    return min(slot_s), min(renewal_s), size


def main() -> None:
    beside_highs(10_000)
    print("The coordinator, with the stations' messages:")
    before = None
    for count in (100, 1000, 10_000):
        slot_s, renewal_s, _ = run_fast(coordinator_costs(count, 6))
        tracemalloc.start()
        *_, size = run_fast(coordinator_costs(count, 2))
        tracemalloc.stop()
        costs = np.array([slot_s * 1e3, renewal_s * 1e3, size / 1e6])
        words = "{:.0f} ms a slot, {:.1f} ms a renewal, {:.1f} MB".format(*costs)
        if before is not None:
            words += " ({:.1f}, {:.1f} and {:.1f} times as much)".format(*costs / before)
        print(f"  {count:6,} stations: {words}")
        before = costs


if __name__ == "__main__":
    main()
