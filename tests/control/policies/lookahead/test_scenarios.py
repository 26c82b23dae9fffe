from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from edgectl.control.outlook import Arrival, PastSlot, StationHistory
from edgectl.control.policies.lookahead.horizon import step_means
from edgectl.control.policies.lookahead.scenarios import learn_scenarios
from tests.control.snapshots import DAY_S, HOUR_S, NOW_S, snapshot

HOURS = np.arange(-28 * 24, 48)
PAST = HOURS < 0


def scenarios(prices=100.0, wind_kw=0.0, arrivals=(), published_h=48, seen=PAST, **changes):
    """Series run over `HOURS`. Arrivals are (hour, stay in hours, kWh)."""
    prices, wind_kw = np.broadcast_arrays(prices, wind_kw, HOURS)[:2]
    history = StationHistory(HOUR_S)
    for hour, price, kw in zip(HOURS[seen], prices[seen], wind_kw[seen], strict=True):
        history.add_slot(PastSlot(NOW_S + hour * HOUR_S, price, kw, 50.0, 0.0))
    for hour, stay_h, kwh in arrivals:
        history.add_arrival(
            Arrival(NOW_S + hour * HOUR_S, NOW_S + (hour + stay_h) * HOUR_S, kwh, 150)
        )
    published = prices[~PAST][:published_h]
    now = snapshot(price_per_mwh=published[0], wind_kw=wind_kw[~PAST][0], **changes)
    return learn_scenarios(now, history.outlook(published, published / 2 - 10, UTC))


def coming_kwh(learned, from_h, to_h):
    hours = (learned.arrivals.arrival_s - NOW_S) / HOUR_S
    kwh = learned.arrivals.energy_kwh * ((from_h <= hours) & (hours < to_h))
    return np.bincount(learned.arrivals.scenario, kwh, len(learned.generation_kw))


def weather(seed):
    """Between 0 and 1, changing over about half a day."""
    noise = np.random.default_rng(seed).random(len(HOURS) + 23)
    smooth = np.convolve(noise, np.hanning(24), "valid")
    return (smooth - smooth.min()) / np.ptp(smooth)


def test_step_means_weigh_by_time_and_hold_the_last_value():
    means = step_means(np.array([10.0, 20.0]), 0, 100, np.array([50.0, 150, 200, 400]))
    assert means == approx([15, 20, 20])


def test_unpublished_prices_repeat_the_days_pattern_and_export_follows_them():
    prices = 100 + 50 * np.sin(HOURS * np.pi / 12)
    learned = scenarios(prices, published_h=6)
    truth = step_means(prices[~PAST], NOW_S, HOUR_S, learned.edges_s)
    assert learned.price_per_mwh == approx(np.tile(truth, (8, 1)))
    assert learned.export_per_mwh[:, 1:] == approx(learned.price_per_mwh[:, 1:] / 2 - 10)


def test_a_fall_in_prices_never_makes_up_a_negative_one():
    prices = np.where(HOURS % 24 == 12, 1.0, np.where(HOURS < -24, 400.0, 100.0))
    assert scenarios(prices, published_h=1).price_per_mwh.min() >= 1 - 1e-9


def test_wind_starts_at_the_present_and_spreads_within_what_was_seen():
    wind_kw = 100 * weather(1)
    paths_kw = scenarios(wind_kw=wind_kw).generation_kw
    assert paths_kw[:, 0] == approx(wind_kw[~PAST][0])
    assert 0 < paths_kw[:, 1].std() < paths_kw[:, -1].std()
    assert 0 <= paths_kw.min() <= paths_kw.max() <= 100


def test_low_prices_foretell_wind_only_where_they_have_gone_with_it():
    def gain_kw(market):
        cheap, dear = (np.where(HOURS < 6, 150 - 100 * market, ahead) for ahead in (60.0, 140.0))
        means_kw = [
            scenarios(p, 100 * weather(1)).generation_kw[:, 12:].mean() for p in (cheap, dear)
        ]
        return means_kw[0] - means_kw[1]

    assert gain_kw(weather(1)) > 30
    assert abs(gain_kw(weather(2))) < 15


def test_workdays_are_learned_from_workdays():
    days = [day for day in range(-28, 0) if (day + 1) % 7 < 5]
    learned = scenarios(arrivals=[(24 * day + 8, 8, 30) for day in days])
    assert coming_kwh(learned, 0, 48) == approx(60)


def test_days_that_the_station_missed_are_no_examples():
    seen = PAST & (HOURS // 24 != -7)
    learned = scenarios(
        arrivals=[(24 * day + 8, 8, 30) for day in range(-28, 0) if day != -7], seen=seen
    )
    assert coming_kwh(learned, 0, 24) == approx(30)


def test_a_quiet_morning_lowers_the_rest_of_today_but_not_tomorrow():
    arrivals = [(24 * day + hour / 4, 4, 10) for day in range(-28, 0) for hour in range(22, 62)]
    learned = scenarios(arrivals=arrivals, time_s=NOW_S + 10.4 * HOUR_S, duration_s=0.6 * HOUR_S)
    assert coming_kwh(learned, 0, 24).max() < 100
    assert coming_kwh(learned, 24, 48) == approx(400)


def test_an_early_crowd_does_not_multiply_the_rest_of_today():
    usual = [(24 * day + 9, 4, 10) for day in range(-28, 0) for _ in range(40)]
    learned = scenarios(arrivals=usual + [(7, 4, 10)] * 40, time_s=NOW_S + 8 * HOUR_S)
    assert coming_kwh(learned, 0, 24) == approx(400)


@pytest.mark.parametrize(("vehicles", "least_kwh"), [(6, 60), (1, 0)])
def test_empty_days_are_examples_only_where_they_can_be_chance(vehicles, least_kwh):
    open_days = [day for day in range(-28, 0) if not -16 < day < -4]
    arrivals = [(24 * day + 8 + n, 1, 10) for day in open_days for n in range(vehicles)]
    assert coming_kwh(scenarios(arrivals=arrivals), 24, 48).min() == approx(least_kwh)


def test_the_reserve_is_worth_most_at_the_hours_of_past_bursts():
    reserve = scenarios(arrivals=[(24 * day + 6, 0.5, 70) for day in range(-28, 0)]).reserve
    assert reserve.layers_kwh[0] == approx(45, rel=0.5)
    assert reserve.worth_per_mwh_h[0].argmax() in (5, 6)
    assert (np.diff(reserve.worth_per_mwh_h[:, 6]) < 0).all()


def reserve_worth(prices):
    bursts = [(24 * day + 6, 0.5, 70) for day in range(-28, 0)]
    return scenarios(prices, arrivals=bursts).reserve.worth_per_mwh_h


def test_a_cheap_week_does_not_lower_the_reserves_worth():
    usual = np.where(HOURS == -400, 400.0, 100.0)
    assert reserve_worth(np.where(HOURS < -7 * 24, usual, 50.0)) == approx(reserve_worth(usual))


def test_a_price_spike_raises_the_reserves_worth_only_so_far():
    high, extreme = (reserve_worth(np.where(HOURS == -400, top, 100.0)) for top in (1e3, 9e3))
    assert (high > reserve_worth(100.0)).any()
    assert extreme == approx(high)


def test_vehicles_that_stay_long_need_no_reserve():
    reserve = scenarios(arrivals=[(24 * day + 6, 8, 600) for day in range(-28, 0)]).reserve
    assert not len(reserve.layers_kwh)


@pytest.mark.parametrize(("held_days", "least_kw"), [(0, 5), (14, 40)])
def test_a_feeder_that_has_just_begun_to_hold_back_may_give_much_less(held_days, least_kw):
    history, published = StationHistory(HOUR_S), np.full(48, 100.0)
    for hour in HOURS[PAST]:
        grant_kw = 40.0 if hour >= -1 - 24 * held_days else 50.0
        history.add_slot(PastSlot(NOW_S + hour * HOUR_S, 100.0, 0.0, grant_kw, 0.0))
    learned = learn_scenarios(
        snapshot(grid_limit_kw=50), history.outlook(published, published, UTC)
    )
    assert learned.grant_kw[:, 0] == approx(40)
    assert learned.grant_kw[:, 5].min() == approx(least_kw)
    assert learned.grant_kw[:, 5].max() == approx(40)


def test_history_from_another_time_is_ignored():
    for time_s in (NOW_S - 400 * DAY_S, NOW_S + 4000 * DAY_S):
        assert not scenarios(wind_kw=np.where(PAST, 80.0, 0.0), time_s=time_s).generation_kw.any()


@pytest.mark.parametrize("day", ["2025-04-01", "2025-10-28"])
def test_habits_keep_their_hour_when_the_clocks_change(day):
    zone, history = ZoneInfo("Europe/Amsterdam"), StationHistory(HOUR_S)
    midnight_s = datetime.fromisoformat(day).replace(tzinfo=zone).timestamp()
    for time_s in midnight_s + HOUR_S * HOURS[PAST]:
        hour = datetime.fromtimestamp(time_s, zone).hour
        history.add_slot(PastSlot(time_s, 200.0 if hour == 5 else 100.0, 0.0, 50.0, 0.0))
        if hour == 8:
            history.add_arrival(Arrival(time_s, time_s + 4 * HOUR_S, 20, 11))
    now, published = snapshot(time_s=midnight_s, price_per_mwh=100.0), np.full(1, 100.0)
    learned = learn_scenarios(now, history.outlook(published, 0 * published, zone))
    assert set((learned.arrivals.arrival_s - midnight_s) / HOUR_S) == {8, 32}
    assert set(learned.price_per_mwh[:, :10].argmax(axis=1)) == {5}
