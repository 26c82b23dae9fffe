"""A station's buyers and sellers in one slot: a policy's values, cut to what is possible.

The bid and the dispatch both read this one book, so a station draws what it bid for.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from operator import attrgetter

from msgspec import Struct

from edgectl.control.needs import TINY_KW, most_charge_kw, most_discharge_kw, most_kw, slack_s
from edgectl.control.records import (
    MUST_PER_MWH,
    PROMPT_PER_MWH,
    Battery,
    BidStep,
    PluggedVehicle,
    Snapshot,
    Values,
)

CEILING_PER_MWH = 0.9 * PROMPT_PER_MWH
"""Granted power never counts as dearer than this, so what cannot wait always takes it."""

TIE_PER_MWH = 1e-6
"""Prices that are this close differ only by rounding."""

QUARTER_S = 900.0

BASE_LOAD_PER_MWH = 2 * MUST_PER_MWH
"""Base load takes no orders, so it outbids even a deadline."""

UNAVOIDABLE_PER_MWH = -4 * MUST_PER_MWH
"""Power that cannot be curtailed asks less than any use would pay."""

_SPARE_VEHICLE_PER_MWH, _SPARE_BATTERY_PER_MWH = -2 * MUST_PER_MWH, -3 * MUST_PER_MWH
"""The bids for room that the policy put no value on. Only unavoidable power asks so little."""

by_price = attrgetter("price_per_mwh")


class Party(IntEnum):
    """Who buys or sells a block of power.

    Between sellers that ask the same, the earlier in this list sells first.
    """

    UNAVOIDABLE = 0
    GENERATION = 1
    GRID = 2
    GENERATION_FOR_BATTERY = 3
    BATTERY = 4
    VEHICLE = 5
    BASE_LOAD = 6


class PowerBlock(Struct, frozen=True):
    """Power that a party would buy or sell. A `whole` block is a vehicle's minimum rate."""

    party: Party
    kw: float
    price_per_mwh: float
    vehicle: str = ""
    whole: bool = False


def buyers(snapshot: Snapshot, values: Values) -> list[PowerBlock]:
    """All blocks that would be bought, the highest value first.

    On a tie: the most urgent vehicle, then the battery, then export.
    """
    blocks: list[PowerBlock] = []
    if snapshot.base_load_kw > 0:
        blocks.append(PowerBlock(Party.BASE_LOAD, snapshot.base_load_kw, BASE_LOAD_PER_MWH))
    spare = _spare_steps(snapshot, _SPARE_VEHICLE_PER_MWH)
    for vehicle in sorted(snapshot.vehicles, key=lambda v: slack_s(v, snapshot.time_s)):
        blocks += _vehicle_blocks(vehicle, values.vehicles.get(vehicle.id, ()), spare, snapshot)
    if snapshot.battery and snapshot.battery.charge_from_grid:
        charge = _charge_steps(snapshot, values, snapshot.battery)
        blocks += (PowerBlock(Party.BATTERY, step.kw, step.price_per_mwh) for step in charge)
    # One meter cannot run both ways, so export never pays enough to import for it.
    price = min(snapshot.export_price_per_mwh, snapshot.price_per_mwh - 10 * TIE_PER_MWH)
    # A policy marks its generation down in order to use it, not to export it at a loss.
    if snapshot.export_limit_kw > 0 and max(price, values.generation_per_mwh) >= 0:
        price = min(price, values.most_export_per_mwh)
        blocks.append(PowerBlock(Party.GRID, snapshot.export_limit_kw, price))
    return sorted(blocks, key=by_price, reverse=True)


def own_sellers(snapshot: Snapshot, values: Values) -> list[PowerBlock]:
    """The station's own supply: unavoidable power, curtailable generation and the battery.

    A battery that may not charge from the grid is no buyer. It holds back generation instead, which
    others get only by paying what the battery would have.
    """
    battery, generation = snapshot.battery, snapshot.generation
    fixed_kw = _unavoidable_kw(snapshot)
    curtailable_kw = max(0.0, generation.available_kw - generation.uncurtailable_kw)
    blocks = []
    if battery and not battery.charge_from_grid:
        for step in _charge_steps(snapshot, values, battery):
            kw = min(step.kw, fixed_kw)
            fixed_kw -= kw
            if step.price_per_mwh >= values.generation_per_mwh:
                more_kw = min(step.kw - kw, curtailable_kw)
                kw, curtailable_kw = kw + more_kw, curtailable_kw - more_kw
            if kw > 0:
                blocks.append(PowerBlock(Party.GENERATION_FOR_BATTERY, kw, step.price_per_mwh))
    if battery:
        most = most_discharge_kw(battery, snapshot.duration_s)
        discharge = _within(values.discharge, most, cheapest_first=True)
        blocks += (PowerBlock(Party.BATTERY, step.kw, step.price_per_mwh) for step in discharge)
    if curtailable_kw > 0:
        blocks.append(PowerBlock(Party.GENERATION, curtailable_kw, values.generation_per_mwh))
    if fixed_kw > 0:
        blocks.append(PowerBlock(Party.UNAVOIDABLE, fixed_kw, UNAVOIDABLE_PER_MWH))
    return blocks


def grid_sellers(
    snapshot: Snapshot, values: Values, limit_kw: float, extra: float
) -> list[PowerBlock]:
    """The grid, at `extra` above its price: first below the month's peak, then above it."""
    limit_kw = max(0.0, min(limit_kw, snapshot.grid_limit_kw, snapshot.operator_limit_kw))
    price = min(snapshot.price_per_mwh + extra, CEILING_PER_MWH)
    if snapshot.peak is None:
        return [PowerBlock(Party.GRID, limit_kw, price)]
    paid_kw = min(limit_kw, snapshot.peak.free_kw(values.peak_kw))
    surcharge = snapshot.peak.price_per_kw * 3.6e6 / max(snapshot.duration_s, QUARTER_S)
    return [
        PowerBlock(Party.GRID, paid_kw, price),
        PowerBlock(Party.GRID, limit_kw - paid_kw, min(price + surcharge, CEILING_PER_MWH)),
    ]


def _unavoidable_kw(snapshot: Snapshot) -> float:
    """Power that must go somewhere: uncurtailable generation, and base load that feeds in."""
    return snapshot.generation.uncurtailable_kw + max(0.0, -snapshot.base_load_kw)


def _spare_steps(snapshot: Snapshot, price_per_mwh: float) -> tuple[BidStep, ...]:
    kw = _unavoidable_kw(snapshot)
    return (BidStep(kw, price_per_mwh),) if kw > 0 else ()


def _charge_steps(snapshot: Snapshot, values: Values, battery: Battery) -> list[BidStep]:
    steps = values.charge + _spare_steps(snapshot, _SPARE_BATTERY_PER_MWH)
    return _within(steps, most_charge_kw(battery, snapshot.duration_s))


def _vehicle_blocks(
    vehicle: PluggedVehicle,
    valued: tuple[BidStep, ...],
    spare: tuple[BidStep, ...],
    snapshot: Snapshot,
) -> list[PowerBlock]:
    limit_kw = most_kw(vehicle, snapshot)
    steps = _within(valued + spare, limit_kw)
    least_kw = min(vehicle.min_kw, limit_kw)
    if not steps or least_kw <= 0:
        return [
            PowerBlock(Party.VEHICLE, step.kw, step.price_per_mwh, vehicle.id) for step in steps
        ]
    price = _price_of_minimum(_within(valued, least_kw) or spare)
    blocks = [PowerBlock(Party.VEHICLE, least_kw, price, vehicle.id, whole=True)]
    reached_kw = 0.0
    for step in steps:
        reached_kw += step.kw
        if (kw := min(step.kw, reached_kw - least_kw)) > TINY_KW:
            blocks.append(PowerBlock(Party.VEHICLE, kw, min(price, step.price_per_mwh), vehicle.id))
    return blocks


def _price_of_minimum(steps: Sequence[BidStep]) -> float:
    """The mean value of its parts, unless one of them cannot wait."""
    if steps[0].price_per_mwh >= PROMPT_PER_MWH:
        return steps[0].price_per_mwh
    return sum(step.kw * step.price_per_mwh for step in steps) / sum(step.kw for step in steps)


def _within(
    steps: Iterable[BidStep], limit_kw: float, cheapest_first: bool = False
) -> list[BidStep]:
    kept = []
    for step in sorted(steps, key=by_price, reverse=not cheapest_first):
        if (kw := min(step.kw, limit_kw)) > TINY_KW:
            kept.append(step if kw == step.kw else BidStep(kw, step.price_per_mwh))
            limit_kw -= kw
    return kept
