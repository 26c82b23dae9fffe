"""Turns a policy's values into the station's bid for grid power."""

from edgectl.control.market import Party, buyers, by_price, grid_sellers, own_sellers
from edgectl.control.needs import TINY_KW
from edgectl.control.records import Bid, BidStep, Snapshot, Values


def bid_for(snapshot: Snapshot, values: Values) -> Bid:
    """The station's demand for grid power, as a falling step function of Σλ.

    As the grid gets cheaper, each buyer that joins and each own seller that drops out adds to the
    draw. A step's price is what it is worth above what the grid already costs.
    """
    sellers = own_sellers(snapshot, values)
    consumers = [block for block in buyers(snapshot, values) if block.party != Party.GRID]
    tiers = grid_sellers(snapshot, values, snapshot.grid_limit_kw, 0.0)
    worth: dict[float, float] = {}
    draw_kw = -sum(block.kw for block in sellers)
    for block in sorted(consumers + sellers, key=by_price, reverse=True):
        from_kw, draw_kw = draw_kw, draw_kw + block.kw
        tier_from_kw = 0.0
        for tier in tiers:
            kw = min(draw_kw, tier_from_kw + tier.kw) - max(from_kw, tier_from_kw)
            margin = block.price_per_mwh - tier.price_per_mwh
            if kw > TINY_KW and margin >= 0:
                worth[margin] = worth.get(margin, 0.0) + kw
            tier_from_kw += tier.kw
    steps = tuple(BidStep(kw, margin) for margin, kw in sorted(worth.items(), reverse=True))
    return Bid(steps, snapshot.grid_limit_kw)
