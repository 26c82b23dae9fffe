"""Sets one slot's flows in merit order: the highest bidders get the cheapest power.

This solves the paper's P4, P5 and P6 together.
"""

from collections.abc import Sequence
from itertools import accumulate

from msgspec import Struct
from msgspec.structs import replace

from edgectl.control.market import TIE_PER_MWH, Party, PowerBlock, buyers, grid_sellers, own_sellers
from edgectl.control.needs import TINY_KW, most_charge_kw, most_discharge_kw, most_kw
from edgectl.control.priority import hand_out, is_wanted, pressed_vehicles, priorities_differ
from edgectl.control.records import (
    MUST_PER_MWH,
    PROMPT_PER_MWH,
    Decision,
    Grant,
    PluggedVehicle,
    Rate,
    Reason,
    Snapshot,
    Values,
)

Trades = list[tuple[PowerBlock, float]]
"""Blocks, each with the power that it bought or sold."""

_PARTIES = len(Party)


class _SlotReasons(Struct, frozen=True):
    """What all of a slot's reasons share: where the last kW came from, what limits the grid, and
    which vehicles cannot wait for that reason."""

    snapshot: Snapshot
    source: Reason
    bottleneck: Reason
    pressed: set[str]


def dispatch(snapshot: Snapshot, values: Values, grant: Grant) -> Decision:
    """The slot's flows under a grant.

    The grid serves the base load and takes the unavoidable power that nobody else does, whatever
    the grant and the export limit say.
    """
    sellers = own_sellers(snapshot, values)
    sellers += grid_sellers(snapshot, values, grant.kw, grant.multiplier)
    sellers.sort(key=_asking_price)
    if priorities_differ(snapshot.vehicles):
        pressed = pressed_vehicles(snapshot, grant)
        bought = _buy_by_priority(buyers(snapshot, values), sellers, snapshot, pressed)
    else:
        pressed, bought = set(), _buy(buyers(snapshot, values), sellers)
    sold = _sell(sellers, sum(kw for _, kw in bought))

    grid_kw = battery_kw = charging_kw = 0.0
    by_vehicle: dict[str, Trades] = {vehicle.id: [] for vehicle in snapshot.vehicles}
    for block, kw in sold:
        if block.party == Party.GRID:
            grid_kw += kw
        elif block.party == Party.UNAVOIDABLE:
            grid_kw -= block.kw - kw
        elif block.party == Party.BATTERY:
            battery_kw += kw
        elif block.party == Party.GENERATION_FOR_BATTERY:
            battery_kw -= block.kw - kw
    for block, kw in bought:
        if block.party == Party.VEHICLE:
            by_vehicle[block.vehicle].append((block, kw))
            charging_kw += kw
        elif block.party == Party.BASE_LOAD:
            grid_kw += block.kw - kw
        elif block.party == Party.BATTERY:
            battery_kw -= kw
        else:
            grid_kw -= kw

    generation_kw = charging_kw + snapshot.base_load_kw - grid_kw - battery_kw
    source = _source(grid_kw, battery_kw, generation_kw)
    setting = _SlotReasons(snapshot, source, _bottleneck(snapshot, grant, grid_kw), pressed)
    return Decision(
        rates={v.id: _rate(v, by_vehicle[v.id], setting) for v in snapshot.vehicles},
        generation_kw=generation_kw if generation_kw > TINY_KW else 0.0,
        grid_kw=grid_kw,
        battery_kw=battery_kw,
        battery_reason=_battery_reason(battery_kw, sold, setting),
    )


def _asking_price(seller: PowerBlock) -> float:
    """A hair below the price, so that equal values trade, and in the order of the parties."""
    return seller.price_per_mwh - (_PARTIES - seller.party) * TIE_PER_MWH


def _buy(blocks: Sequence[PowerBlock], sellers: Sequence[PowerBlock]) -> Trades:
    supply_kw = [0.0, *accumulate(seller.kw for seller in sellers)]
    prices = [_asking_price(seller) for seller in sellers]
    affordable, sold_kw = len(sellers), 0.0
    stalled = set()
    trades = []
    for block in blocks:
        while affordable and prices[affordable - 1] > block.price_per_mwh:
            affordable -= 1
        kw = min(block.kw, supply_kw[affordable] - sold_kw)
        if block.whole and kw < block.kw - TINY_KW:
            stalled.add(block.vehicle)
        if kw < TINY_KW or block.vehicle in stalled:
            kw = 0.0
        sold_kw += kw
        trades.append((block, kw))
    return trades


def _buy_by_priority(
    blocks: Sequence[PowerBlock],
    sellers: Sequence[PowerBlock],
    snapshot: Snapshot,
    pressed: set[str],
) -> Trades:
    """Prices decide how much the vehicles get together, and priorities which of them get it."""
    divisible = [replace(b, whole=False) if is_wanted(b, snapshot) else b for b in blocks]
    trades = _buy(divisible, sellers)
    wanted = [block for block in blocks if is_wanted(block, snapshot)]
    total_kw = sum(kw for block, kw in trades if is_wanted(block, snapshot))
    others = [(block, kw) for block, kw in trades if not is_wanted(block, snapshot)]
    return hand_out(wanted, total_kw, snapshot, pressed) + others


def _sell(sellers: Sequence[PowerBlock], total_kw: float) -> Trades:
    trades = []
    for seller in sellers:
        kw = min(seller.kw, total_kw) if total_kw > TINY_KW / 2 else 0.0
        total_kw -= kw
        trades.append((seller, kw))
    return trades


def _source(grid_kw: float, battery_kw: float, generation_kw: float) -> Reason:
    if grid_kw > TINY_KW:
        return Reason.CHEAP
    return Reason.STORED if battery_kw > max(TINY_KW, generation_kw) else Reason.GENERATION


def _bottleneck(snapshot: Snapshot, grant: Grant, grid_kw: float) -> Reason:
    is_restricted = snapshot.operator_limit_kw < min(snapshot.grid_limit_kw, grant.kw)
    if is_restricted and grid_kw >= snapshot.operator_limit_kw - TINY_KW:
        return Reason.GRID_OPERATOR
    if grid_kw >= snapshot.grid_limit_kw - TINY_KW:
        return Reason.STATION_FULL
    if grant.multiplier > 0 or grid_kw >= grant.kw - TINY_KW:
        return Reason.NODE_FULL
    if snapshot.peak and grid_kw >= snapshot.peak.free_kw(0.0) - TINY_KW:
        return Reason.PEAK
    if is_restricted:
        return Reason.GRID_OPERATOR
    return Reason.NODE_FULL if grant.kw < snapshot.grid_limit_kw else Reason.STATION_FULL


def _rate(vehicle: PluggedVehicle, trades: Trades, setting: _SlotReasons) -> Rate:
    total_kw = must_kw = prompt_kw = 0.0
    held = False
    for block, kw in trades:
        total_kw += kw
        if block.price_per_mwh >= MUST_PER_MWH:
            must_kw += kw
        elif block.price_per_mwh >= PROMPT_PER_MWH:
            prompt_kw += kw
        if kw < block.kw - TINY_KW and block.price_per_mwh >= setting.snapshot.price_per_mwh:
            held = True
    if held:
        reason = setting.bottleneck
    elif must_kw:
        reason = Reason.DEADLINE
    elif prompt_kw:
        reason = Reason.PROMPT
    elif total_kw:
        reason = setting.source
    else:
        reason = Reason.WAITING if most_kw(vehicle, setting.snapshot) > TINY_KW else Reason.DONE
    return Rate(
        total_kw, total_kw if vehicle.id in setting.pressed else must_kw + prompt_kw, reason
    )


def _battery_reason(battery_kw: float, sold: Trades, setting: _SlotReasons) -> Reason:
    snapshot, battery = setting.snapshot, setting.snapshot.battery
    if battery is None:
        return Reason.BATTERY_EMPTY
    if battery_kw < -TINY_KW:
        return setting.source if battery.charge_from_grid else Reason.GENERATION
    if battery_kw > TINY_KW:
        asked = max(
            block.price_per_mwh for block, kw in sold if kw and block.party == Party.BATTERY
        )
        forced = asked > max(snapshot.price_per_mwh, snapshot.export_price_per_mwh)
        return setting.bottleneck if forced else Reason.EXPENSIVE
    if most_charge_kw(battery, snapshot.duration_s) <= TINY_KW:
        return Reason.BATTERY_FULL
    if most_discharge_kw(battery, snapshot.duration_s) <= TINY_KW:
        return Reason.BATTERY_EMPTY
    return Reason.WAITING
