"""The cost of a kWh, of stored energy, and of a session: money is neither made nor lost."""

from random import Random

import pytest

from edgectl.control.session_cost import PricedEnergy, SessionCosting, with_limit, with_reading
from edgectl.control.unit_cost import (
    GridPrices,
    StoredEnergy,
    SupplyFlows,
    UnitCost,
    after_flow,
    as_measured,
    unit_cost,
)

PRICES = GridPrices(300, 80, export_limit_kw=10)
STORED = StoredEnergy(10, UnitCost(100, 0.5))


def value_of(stored):
    return stored.kwh * stored.cost.per_mwh / 1000


@pytest.mark.parametrize(
    ("grid_kw", "generation_kw", "battery_kw", "per_mwh", "own_share"),
    [
        (5, 0, 0, 300, 0),
        (5, 5, 0, 190, 0.5),
        (0, 0, 4, 100, 0.5),
        (2, 6, -4, 135, 0.75),
        (-4, 4, 3, 100, 0.5),
        (-8, 12, 0, 40, 1),  # Only 2 of the 4 kW could have been sold.
        (-10, 15, 0, 0, 1),
        (-5, 5, 0, 80, 1),
        (0, 0, 0, 300, 0),
    ],
)
def test_each_source_has_its_price(grid_kw, generation_kw, battery_kw, per_mwh, own_share):
    flows = SupplyFlows(grid_kw=grid_kw, generation_kw=generation_kw, battery_kw=battery_kw)
    cost = unit_cost(flows, PRICES, STORED)
    assert (cost.per_mwh, cost.own_share) == pytest.approx((per_mwh, own_share))
    assert unit_cost(flows, None, STORED) == UnitCost(None, cost.own_share)


@pytest.mark.parametrize("seed", range(5))
def test_what_the_site_pays_and_forgoes_is_consumed_or_still_stored(seed):
    """The battery is less efficient than its settings say, and prices may be negative."""
    rng, stored, true_kwh, paid, consumed = Random(seed), STORED, STORED.kwh, 0.0, 0.0
    for _ in range(500):
        prices = GridPrices(rng.uniform(-100, 400), rng.uniform(-100, 100), 100)
        load_kw, sun_kw = rng.uniform(0, 1), rng.choice((0, rng.uniform(0, 2)))
        battery_kw = min(rng.uniform(-1, 1), load_kw, true_kwh - 1)
        grid_kw = load_kw - sun_kw - battery_kw
        flows = SupplyFlows(grid_kw=grid_kw, generation_kw=sun_kw, battery_kw=battery_kw)
        mix = unit_cost(flows, prices, stored)
        assert -1e-9 <= mix.own_share <= 1 + 1e-9
        price = prices.import_per_mwh if grid_kw > 0 else prices.export_per_mwh
        paid += (grid_kw * price + sun_kw * prices.export_per_mwh) / 1000
        consumed += load_kw * mix.per_mwh / 1000
        true_kwh -= battery_kw * (1 if battery_kw > 0 else 0.8)
        stored = as_measured(after_flow(stored, battery_kw, mix, 0.9), true_kwh, 50, prices)
    assert consumed + value_of(stored) == pytest.approx(paid + value_of(STORED))
    assert stored.kwh == pytest.approx(true_kwh, abs=0.501)


def test_losses_raise_the_cost_of_what_comes_out():
    stored = after_flow(StoredEnergy(), -10, UnitCost(90, 1), round_trip=0.9)
    assert stored == StoredEnergy(9, UnitCost(100, 1))


def test_energy_that_came_unseen_has_the_import_price_and_what_left_unseen_changes_none():
    assert as_measured(StoredEnergy(), 10, 20, PRICES) == StoredEnergy(10, UnitCost(300, 0))
    assert as_measured(STORED, 20, 20, PRICES) == StoredEnergy(20, UnitCost(200, 0.25))
    assert as_measured(STORED, 2, 20, PRICES) == StoredEnergy(2, STORED.cost)
    unpriced = as_measured(StoredEnergy(), 10, 20, None)
    assert as_measured(unpriced, 10, 20, PRICES).cost == UnitCost(300, 0)


def rising(from_s, until_s):
    """A kWh costs as many units as hours have passed."""
    return PricedEnergy(1, 0.5, (from_s + until_s) / 7200, 0.4)


def read(costing, kwh, hours, mean=rising):
    return with_reading(costing, kwh, 3600 * hours, mean, start_s=0, max_kw=8)


@pytest.mark.parametrize("seed", range(5))
def test_a_fixed_price_holds_whatever_the_readings_and_limits_and_their_order(seed):
    rng, costing = Random(seed), SessionCosting()

    def fixed(from_s, until_s):
        assert from_s <= until_s
        return PricedEnergy(1, 0.5, 0.12, 0.4)

    for _ in range(200):
        costing = with_limit(costing, rng.choice((0, 4, 8)), rng.uniform(0, 36_000), fixed)
        kwh = rng.choice((0, costing.booked.kwh, rng.uniform(0, 50)))
        booked = (costing := read(costing, kwh, rng.uniform(0, 10), fixed)).booked
        figures = booked.kwh, booked.own_kwh, booked.cost, booked.amount_due
        assert figures == pytest.approx((kwh, 0.5 * kwh, 0.12 * kwh, 0.4 * kwh))


def test_a_register_that_stood_still_dates_the_next_rise_unless_that_is_too_large():
    idle = read(SessionCosting(), 0, 4)
    assert read(idle, 2, 5).booked.cost == pytest.approx(2 * 4.5)
    assert read(idle, 30, 5).booked.cost == pytest.approx(30 * 3.5)


def test_energy_without_a_price_leaves_the_whole_session_without_a_cost():
    unpriced = read(SessionCosting(), 1, 1, lambda *_: PricedEnergy(1, 0, None, 0.4))
    booked = read(unpriced, 2, 2).booked
    assert (booked.cost, booked.amount_due) == (None, pytest.approx(0.8))
