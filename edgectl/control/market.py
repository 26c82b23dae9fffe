"""A station's buyers and sellers in one slot: a policy's values, cut to what is possible.

The bid and the dispatch both read this one book, so a station draws what it bid for.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum

from msgspec import Struct

from edgectl.control.needs import TINY_KW, most_charge_kw, most_discharge_kw, most_kw, slack_s
from edgectl.control.records import PROMPT_PER_MWH, Snapshot, Step, Values, Vehicle

CEILING_PER_MWH = 0.9 * PROMPT_PER_MWH
"""Granted power never counts as dearer than this, so what cannot wait always takes it."""

TIE_PER_MWH = 1e-6
"""Prices that are this close differ only by rounding."""

QUARTER_S = 900.0


class Party(IntEnum):
    """Between sellers that ask the same, the earlier in this list sells first."""

    WIND = 0
    GRID = 1
    WIND_FOR_BATTERY = 2
    BATTERY = 3
    VEHICLE = 4


class Block(Struct, frozen=True):
    """Power that a party would buy or sell. A `whole` block is a vehicle's minimum rate."""

    party: Party
    kw: float
    price_per_mwh: float
    vehicle: str = ""
    whole: bool = False


def buyers(snapshot: Snapshot, values: Values) -> list[Block]:
    """Highest value first; on a tie, the most urgent vehicle, and the battery after them all."""
    blocks: list[Block] = []
    for vehicle in sorted(snapshot.vehicles, key=lambda v: slack_s(v, snapshot.time_s)):
        blocks += _vehicle_blocks(vehicle, values.vehicles.get(vehicle.id, ()), snapshot)
    if snapshot.battery and snapshot.battery.charge_from_grid:
        charge = _within(values.charge, most_charge_kw(snapshot.battery, snapshot.duration_s))
        blocks += (Block(Party.BATTERY, step.kw, step.price_per_mwh) for step in charge)
    if snapshot.export_limit_kw > 0:
        # One meter cannot run both ways, so export never pays enough to import for it.
        price = min(snapshot.export_price_per_mwh, snapshot.price_per_mwh - 10 * TIE_PER_MWH)
        blocks.append(Block(Party.GRID, snapshot.export_limit_kw, price))
    return sorted(blocks, key=lambda block: -block.price_per_mwh)


def own_sellers(snapshot: Snapshot, values: Values) -> list[Block]:
    """Wind and battery.

    A battery that may not charge from the grid is no buyer. It holds back wind instead, which
    others get only by paying what the battery would have.
    """
    battery, wind_kw = snapshot.battery, max(0.0, snapshot.wind_kw)
    blocks = []
    if battery and not battery.charge_from_grid:
        room_kw = min(wind_kw, most_charge_kw(battery, snapshot.duration_s))
        for step in _within(values.charge, room_kw):
            if step.price_per_mwh >= values.wind_per_mwh:
                blocks.append(Block(Party.WIND_FOR_BATTERY, step.kw, step.price_per_mwh))
                wind_kw -= step.kw
    if battery:
        most = most_discharge_kw(battery, snapshot.duration_s)
        discharge = _within(values.discharge, most, cheapest_first=True)
        blocks += (Block(Party.BATTERY, step.kw, step.price_per_mwh) for step in discharge)
    if wind_kw > 0:
        blocks.append(Block(Party.WIND, wind_kw, values.wind_per_mwh))
    return blocks


def grid_sellers(snapshot: Snapshot, values: Values, limit_kw: float, extra: float) -> list[Block]:
    """The grid, at `extra` above its price: first below the month's peak, then above it."""
    limit_kw = max(0.0, min(limit_kw, snapshot.grid_limit_kw))
    price = min(snapshot.price_per_mwh + extra, CEILING_PER_MWH)
    if snapshot.peak is None:
        return [Block(Party.GRID, limit_kw, price)]
    paid_kw = min(limit_kw, max(snapshot.peak.paid_kw, values.peak_kw))
    surcharge = snapshot.peak.price_per_kw * 3.6e6 / max(snapshot.duration_s, QUARTER_S)
    return [
        Block(Party.GRID, paid_kw, price),
        Block(Party.GRID, limit_kw - paid_kw, min(price + surcharge, CEILING_PER_MWH)),
    ]


def _vehicle_blocks(vehicle: Vehicle, steps: Sequence[Step], snapshot: Snapshot) -> list[Block]:
    limit_kw = most_kw(vehicle, snapshot)
    steps = _within(steps, limit_kw)
    least_kw = min(vehicle.min_kw, limit_kw)
    if not steps or least_kw <= 0:
        return [Block(Party.VEHICLE, step.kw, step.price_per_mwh, vehicle.id) for step in steps]
    price = _price_of_minimum(_within(steps, least_kw))
    blocks = [Block(Party.VEHICLE, least_kw, price, vehicle.id, whole=True)]
    reached_kw = 0.0
    for step in steps:
        reached_kw += step.kw
        if (kw := min(step.kw, reached_kw - least_kw)) > TINY_KW:
            blocks.append(Block(Party.VEHICLE, kw, min(price, step.price_per_mwh), vehicle.id))
    return blocks


def _price_of_minimum(steps: Sequence[Step]) -> float:
    """The mean value of its parts, unless one of them cannot wait."""
    if steps[0].price_per_mwh >= PROMPT_PER_MWH:
        return steps[0].price_per_mwh
    return sum(step.kw * step.price_per_mwh for step in steps) / sum(step.kw for step in steps)


def _within(steps: Iterable[Step], limit_kw: float, cheapest_first: bool = False) -> list[Step]:
    kept = []
    for step in sorted(steps, key=lambda step: step.price_per_mwh, reverse=not cheapest_first):
        if (kw := min(step.kw, limit_kw)) > TINY_KW:
            kept.append(step if kw == step.kw else Step(kw, step.price_per_mwh))
            limit_kw -= kw
    return kept
