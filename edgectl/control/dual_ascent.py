"""The paper's Algorithm 2, for comparison in replay. Its last round may pass a headroom."""

import math
from collections.abc import Mapping

from msgspec import Struct

from edgectl.control.clearing import Clearing
from edgectl.control.records import Bid, Grant
from edgectl.control.tree import Tree


class AscentOptions(Struct, frozen=True, kw_only=True):
    """λ_max in money per MWh, κ in money per MWh for each kW of excess, M, and ξ."""

    max_multiplier: float
    step: float
    rounds: int = 100
    tolerance: float = 1e-3


def dual_ascent(
    tree: Tree, headroom_kw: Mapping[str, float], bids: Mapping[str, Bid], options: AscentOptions
) -> Clearing:
    """Share the feeder by dual ascent.

    From λ_max, `λ ← max(0, λ − κ·(headroom − draw))` until the dual value settles or M rounds pass.
    Each station is granted what it asked for in the last one.
    """
    multipliers = dict.fromkeys(tree.nodes, options.max_multiplier)
    grants = _answers(tree, bids, multipliers)
    value = math.inf
    for _ in range(options.rounds):
        drawn_kw = tree.totals({station: grant.kw for station, grant in grants.items()})
        multipliers = {
            node: max(0.0, multiplier - options.step * (headroom_kw[node] - drawn_kw[node]))
            for node, multiplier in multipliers.items()
        }
        grants = _answers(tree, bids, multipliers)
        before, value = value, _dual_value(headroom_kw, bids, multipliers, grants)
        if abs(value - before) < options.tolerance:
            break
    return Clearing(grants, multipliers)


def _answers(
    tree: Tree, bids: Mapping[str, Bid], multipliers: Mapping[str, float]
) -> dict[str, Grant]:
    """P6: all of each step that is worth the multipliers above the station, and nothing else."""
    sums: dict[str | None, float] = {None: 0.0}
    for node in tree.nodes:
        sums[node] = sums[tree.parents[node]] + multipliers[node]
    grants = {}
    for station, home in tree.homes.items():
        bid, total = bids[station], sums[home]
        kw = sum(step.kw for step in bid.steps if step.price_per_mwh >= total)
        held_by = max(tree.above(station), key=multipliers.__getitem__) if total > 0 else None
        grants[station] = Grant(min(kw, bid.limit_kw), total, held_by)
    return grants


def _dual_value(
    headroom_kw: Mapping[str, float],
    bids: Mapping[str, Bid],
    multipliers: Mapping[str, float],
    grants: Mapping[str, Grant],
) -> float:
    surplus = sum(
        step.kw * max(0.0, step.price_per_mwh - grant.multiplier)
        for station, grant in grants.items()
        for step in bids[station].steps
    )
    return surplus + sum(price * headroom_kw[node] for node, price in multipliers.items())
