import pytest
from msgspec.structs import asdict
from pytest import approx

from tests.replay.sites import BATTERY, DEPOT, run, write_site

PLANNERS = ["lyapunov", "lookahead"]
TWO_COMMUTERS = [(8, 18, 30, "depot")] * 2


def test_the_bill_has_each_part_of_the_tariff(tmp_path):
    # The battery gives its 9 kWh, the grid 11; later, 5 kWh of wind is more than the battery takes.
    path = write_site(tmp_path, DEPOT + BATTERY, [(0, 1, 10, "depot")] * 2, wind=[0] * 23 + [25])
    tariff = {
        "fee_per_mwh": 30,
        "periods": [{"fee_per_mwh": 20, "start": "22:00", "end": "06:00", "days": ["mon"]}],
        "tax_percent": 10,
        "peak_per_kw": 2,
        "export_limit_kw": 4,
        "export_spot_percent": 50,
        "export_per_mwh": -10,
    }
    _, summary = run(path, tariff=tariff, stations__battery__wear_per_mwh=40)
    parts = {"spot": 1.1, "fees": 0.55, "peak": 22, "tax": 2.365, "export": -0.16, "wear": 0.36}
    assert asdict(summary.bill) == approx(parts | {"total": sum(parts.values())})


def test_cost_counts_what_was_left_undone_or_in_store(tmp_path):
    sessions = [(0, 1, 15, "depot"), (3, 9, 25, "depot")]
    path = write_site(tmp_path, DEPOT + BATTERY, sessions, prices=[100, 100, 300] + [100] * 21)
    _, summary = run(path, hours=4)
    assert (summary.delivered_kwh, summary.unmet_kwh, summary.pending_kwh) == approx((20, 5, 15))
    assert summary.sessions_short == 1
    assert summary.cost == approx(11 * 0.1 + 5 * 0.3 + 15 * 0.1 + 9 * 0.1)


@pytest.mark.parametrize("policy", PLANNERS)
def test_charging_moves_out_of_a_dear_period(tmp_path, policy):
    tariff = {"periods": [{"fee_per_mwh": 80, "start": "07:00", "end": "12:00"}]}
    _, summary = run(write_site(tmp_path, sessions=TWO_COMMUTERS), policy, tariff=tariff)
    assert (summary.delivered_kwh, summary.bill.fees) == approx((60, 0), abs=1e-3)


@pytest.mark.parametrize("policy", PLANNERS)
def test_a_peak_charge_spreads_charging_over_the_stay(tmp_path, policy):
    path = write_site(tmp_path, sessions=TWO_COMMUTERS, prices=[100] * 12 + [60] * 12)
    assert run(path, policy)[1].stations["depot"].quarter_peak_kw > 10
    _, summary = run(path, policy, tariff={"peak_per_kw": 10})
    assert summary.stations["depot"].quarter_peak_kw < 10
    assert summary.delivered_kwh == approx(60, abs=1e-3)


@pytest.mark.parametrize("policy", ["greedy", *PLANNERS])
def test_no_quarter_passes_a_cap(tmp_path, policy):
    path = write_site(tmp_path, sessions=TWO_COMMUTERS, prices=[100] * 15 + [10] * 9)
    _, summary = run(path, policy, tariff={"peak_cap_kw": 8})
    assert summary.stations["depot"].quarter_peak_kw <= 8 + 1e-6
    assert summary.delivered_kwh == approx(60, abs=1e-3)


@pytest.mark.parametrize("policy", PLANNERS)
def test_negative_prices_are_earned(tmp_path, policy):
    prices = [50] * 12 + [-80] * 4 + [50] * 8
    _, summary = run(write_site(tmp_path, sessions=TWO_COMMUTERS, prices=prices), policy)
    assert summary.bill.total == approx(60 * -0.08, abs=1e-3)
