"""Sharing a radial feeder: the exact optimum of P6 in one pass up the tree.

Each node sums the blocks of power that are bid below it, keeps the dearest that fit its headroom,
and passes them up. Blocks of one price keep the same share of what reached the node. A station's
floor is a block that no node cuts, and the unbid rest of its connection a block that all cut first.
"""

import math
from collections.abc import Mapping
from itertools import chain
from operator import attrgetter
from types import MappingProxyType

import numpy as np
from msgspec import Struct

from edgectl.control.floats import Floats
from edgectl.control.records import Bid, BidStep, Grant
from edgectl.control.tree import Indices, Tree

NO_FLOORS: Mapping[str, float] = MappingProxyType({})
UNBOUNDED = Grant(math.inf)

_SPARE_PER_MWH = -1.0
_NOISE_KW = 1e-7


class Clearing(Struct, frozen=True):
    """The result of sharing a feeder: each station's grant and each node's multiplier.

    `multipliers` has each node's own λ. A grant has their sum over the nodes above.
    """

    grants: dict[str, Grant]
    multipliers: dict[str, float]


def clear(
    tree: Tree,
    headroom_kw: Mapping[str, float],
    bids: Mapping[str, Bid],
    floors_kw: Mapping[str, float] = NO_FLOORS,
    above: Grant = UNBOUNDED,
) -> Clearing:
    """Share the feeder's headroom among the stations' bids.

    Every station needs a bid. No grant is above the bid's `limit_kw` or below the station's floor,
    and only floors can pass a headroom. If the tree hangs on another, the multiplier from `above`
    comes on top.
    """
    book = _OrderBook(tree, headroom_kw, bids, floors_kw)
    sums: dict[str | None, tuple[float, str | None]] = {None: (above.multiplier, above.held_by)}
    multipliers = {}
    for node, price in zip(tree.nodes, book.cut_at.tolist(), strict=False):
        so_far, held_by = sums[tree.parents[node]]
        binds = price > so_far or (price == so_far and held_by is None)
        sums[node] = (price, node) if binds else (so_far, held_by)
        multipliers[node] = sums[node][0] - so_far
    granted_kw = book.floors_kw + np.bincount(book.owner, book.kw, len(tree.stations))
    grants = {
        station: Grant(kw, *sums[home])
        for (station, home), kw in zip(tree.homes.items(), granted_kw.tolist(), strict=True)
    }
    for station, floor_kw in floors_kw.items():
        if floor_kw > 0 and grants[station].multiplier > 0:
            grants[station] = _with_free_floor(grants[station], bids[station], floor_kw)
    return Clearing(grants, multipliers)


def joint_bid(
    tree: Tree,
    headroom_kw: Mapping[str, float],
    bids: Mapping[str, Bid],
    floors_kw: Mapping[str, float] = NO_FLOORS,
) -> Bid:
    """What a tree passes up to a node above it, where the sum of its floors is its floor."""
    book = _OrderBook(tree, headroom_kw, bids, floors_kw)
    floor_kw = float(book.floors_kw.sum())
    by_price_kw = np.bincount(book.rank, book.kw, len(book.prices))
    steps = [
        BidStep(kw, price)
        for kw, price in zip(by_price_kw.tolist(), book.prices.tolist(), strict=True)
        if kw > _NOISE_KW and price >= 0
    ]
    if floor_kw > 0:
        steps.insert(0, BidStep(floor_kw, steps[0].price_per_mwh if steps else 0.0))
    return Bid(tuple(steps), floor_kw + float(book.kw.sum()))


def _with_free_floor(grant: Grant, bid: Bid, floor_kw: float) -> Grant:
    """Lower a grant's multiplier, so that others' bids cannot price a station out of its floor."""
    for step in bid.steps:
        floor_kw -= step.kw
        if step.price_per_mwh < grant.multiplier and floor_kw + step.kw > _NOISE_KW:
            grant = Grant(grant.kw, max(0.0, step.price_per_mwh), grant.held_by)
    return grant


class _OrderBook:
    """All blocks above the floors, as the nodes have left them.

    Block `i` is `kw[i]` of station `owner[i]` at `prices[rank[i]]`; prices fall. `cut_at` is the
    price of the dearest block that each node had to cut.
    """

    def __init__(
        self,
        tree: Tree,
        headroom_kw: Mapping[str, float],
        bids: Mapping[str, Bid],
        floors_kw: Mapping[str, float],
    ) -> None:
        self.floors_kw = np.array([floors_kw.get(station, 0.0) for station in tree.stations])
        self.owner, self.kw, price = _blocks([bids[each] for each in tree.stations], self.floors_kw)
        negated, self.rank = np.unique(-price, return_inverse=True)
        self.prices = -negated
        self.cut_at = np.full(len(tree.nodes), -math.inf)
        reserved_kw = tree.totals(floors_kw)
        room_kw = np.array([headroom_kw[node] - reserved_kw[node] for node in tree.nodes])
        node = tree.home_of[self.owner]
        for depth in range(tree.depth_of.max(), 0, -1):
            here = np.flatnonzero((tree.depth_of[node] == depth) & (self.kw > 0))
            self._cut(here, node[here], room_kw)
            node[here] = tree.parent_of[node[here]]

    def _cut(self, blocks: Indices, at_node: Indices, room_kw: Floats) -> None:
        """Serve all nodes of one depth at once. A tie is one node's blocks of one price."""
        ties, tie_of = np.unique(at_node * len(self.prices) + self.rank[blocks], False, True)
        node, rank = np.divmod(ties, len(self.prices))
        asked_kw = np.bincount(tie_of, self.kw[blocks]).astype(float, copy=False)
        served_kw = np.clip(room_kw[node] - _sum_before(asked_kw, node), 0, asked_kw)
        self.kw[blocks] *= (served_kw / asked_kw)[tie_of]
        short = asked_kw - served_kw > _NOISE_KW
        np.maximum.at(self.cut_at, node[short], self.prices[rank[short]])


def _blocks(bids: list[Bid], floors_kw: Floats) -> tuple[Indices, Floats, Floats]:
    """Owner, power and price of the part of each bid that lies between floor and limit."""
    steps = list(chain.from_iterable(map(attrgetter("steps"), bids)))
    stations = np.arange(len(bids))
    limit_kw = np.array([bid.limit_kw for bid in bids], float)
    owner = np.repeat(stations, [len(bid.steps) for bid in bids])
    price = np.array([step.price_per_mwh for step in steps], float)
    kw = np.minimum(np.array([step.kw for step in steps], float), limit_kw[owner]) * (price >= 0)
    from_kw = _sum_before(kw, owner)
    bid_kw = np.bincount(owner, kw, len(bids))
    within_kw = np.minimum(from_kw + kw, limit_kw[owner]) - np.maximum(from_kw, floors_kw[owner])
    spare_kw = limit_kw - np.maximum(bid_kw, floors_kw)
    return (
        np.concatenate([owner, stations]),
        np.concatenate([within_kw, spare_kw]).clip(0),
        np.concatenate([price, np.full(len(bids), _SPARE_PER_MWH)]),
    )


def _sum_before(amounts: Floats, group: Indices) -> Floats:
    """For each amount, the sum of those before it in its group. Groups are runs."""
    before = np.cumsum(amounts) - amounts
    starts = np.ones(len(group), bool)
    starts[1:] = group[1:] != group[:-1]
    return before - np.maximum.accumulate(before * starts)
