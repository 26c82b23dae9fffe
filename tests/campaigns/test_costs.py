"""An emulated month, whose statements must add up to the bill. It prints what it measured."""

import os

import pytest

from tests.campaigns.costs import emulate

DAYS = int(os.environ.get("DAYS", "31"))
SEED = int(os.environ.get("SEED", "1"))
PERIOD_S = int(os.environ.get("PERIOD_S", "10"))
TOLERANCE = 0.001


async def test_a_months_statements_add_up_to_the_bill_for_charging(tmp_path):
    statements, metered = await emulate(tmp_path, "2026-05-31T12:00", 24 * DAYS, SEED, PERIOD_S)
    cost = sum(tag.sums.cost for each in statements for tag in each.tags)
    sums = [each.sums for each in statements if each.tags]
    kwh, own_kwh = (
        sum(each.energy_kwh for each in sums),
        sum(each.energy_kwh * each.own_share for each in sums),
    )
    total = sum(metered.cost.values())
    print(f"\n{sum(each.sessions for each in sums)} sessions, {kwh:.0f} kWh")
    print(f"of which {metered.battery_kwh:.0f} kWh came from the battery")
    print(f"own share {own_kwh / kwh:.4f}, by the meters {metered.own_kwh / kwh:.4f}")
    print(f"statements {cost:.2f}, by the meters {total:.2f}: {cost / total - 1:+.3%}")
    for each in statements:
        print(f"{each.month}: {each.sums.cost}, by the meters {metered.cost[each.month]:.2f}")
        print(f"  {each.bill}")
    assert metered.battery_kwh > 0.02 * kwh
    assert cost == pytest.approx(total, rel=TOLERANCE)
    assert own_kwh / kwh == pytest.approx(metered.own_kwh / kwh, abs=0.005)
    june = statements[1]
    charged_in_june = june.sums.cost - june.bill.from_earlier_months + june.bill.to_later_months
    assert charged_in_june == pytest.approx(metered.cost["2026-06"], rel=TOLERANCE)
    assert june.bill.cost == pytest.approx(
        june.sums.cost - june.bill.from_earlier_months + june.bill.to_later_months, rel=TOLERANCE
    )
