"""A grid operator's cap on what chargers and battery charging draw from the grid.

The cap is kept if their whole draw is within it (`CONSUMPTION`), or else if the site's whole import
is (`NET_CONSUMPTION`). Each of the two is an ordinary limit, and these functions join them.
"""

import math
from collections.abc import Mapping

from edgectl.control.limits import CONSUMPTION, NET_CONSUMPTION, TINY, UNCAPPED_KW, LimitKey

Sizes = Mapping[LimitKey, float]


def cap_sizes(cap_kw: float, base_load_kw: float | None) -> dict[LimitKey, float]:
    """An unknown base load may take all own generation and discharge, which then add nothing."""
    cap_kw = min(cap_kw, UNCAPPED_KW)
    net_kw = -math.inf if base_load_kw is None else cap_kw - base_load_kw
    return {CONSUMPTION: cap_kw, NET_CONSUMPTION: net_kw}


def cap_for_outlets(room: Sizes) -> Sizes:
    """The room beside the sources, in which outlets may use the larger of the two."""
    if CONSUMPTION not in room:
        return room
    kw = max(room[CONSUMPTION], room[NET_CONSUMPTION])
    return {**room, CONSUMPTION: kw, NET_CONSUMPTION: kw}


def cap_for_sources(room: Sizes) -> Sizes:
    """The room beside the outlets, which is short only where more own power would keep the cap."""
    if CONSUMPTION not in room:
        return room
    whole_kw, net_kw = room[CONSUMPTION], room[NET_CONSUMPTION]
    if whole_kw < -TINY and net_kw > -math.inf:
        return {**room, CONSUMPTION: net_kw}
    return {**room, CONSUMPTION: max(whole_kw, net_kw), NET_CONSUMPTION: UNCAPPED_KW}


def capped_draw_kw(controlled_kw: float, grid_kw: float | None) -> float:
    """The part of the import that the chargers and charging batteries cause, at the most."""
    return max(0.0, controlled_kw if grid_kw is None else min(controlled_kw, grid_kw))
