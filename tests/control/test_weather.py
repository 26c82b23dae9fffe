"""Synthetic weather, forecasts of it, and what the plan's paths make of them."""

from datetime import UTC

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from edgectl.control.forecasts.records import Forecast, Standing
from edgectl.control.outlook import PastSlot, StationHistory
from edgectl.control.records import Generation
from edgectl.control.weather.issues import as_issued
from edgectl.control.weather.metered import Metered
from edgectl.control.weather.model import Weather
from tests.control.snapshots import HOUR_S, NOW_S, snapshot

HOURS = np.arange(-24 * 21, 72)
NOW = -HOURS[0]
AHEAD = slice(NOW, NOW + 49)
LEARNED_KW = np.linspace(10, 80, 8)[:, None] * np.ones(49)


def weather(seed, hours=24):
    """Between 0 and 1, changing over about half of `hours`."""
    noise = np.random.default_rng(seed).random(len(HOURS) + hours - 1)
    smooth = np.convolve(noise, np.hanning(hours), "valid")
    return (smooth - smooth.min()) / np.ptp(smooth)


SPEED_M_S = 14 * weather(1)
WIND_KW = 100 * ((SPEED_M_S - 3) / 8).clip(0, 1) ** 2
NOISE_KW = 100 * np.random.default_rng(2).random(len(HOURS))


def forecast(values, quantity="power_kw", kind="wind", until=0, reach=60, **more):
    """Issued every 12 hours. `values` are by hour, or a function of hour and lead."""
    issued, lead = np.meshgrid(np.arange(HOURS[0], until + 1, 12), np.arange(reach), indexing="ij")
    at, lead = (issued + lead).ravel(), lead.ravel()
    return Forecast(
        **{"name": "service", "kind": kind, "quantity": quantity, **more},
        issued_s=NOW_S + HOUR_S * (at - lead),
        time_s=NOW_S + HOUR_S * at,
        value=values(at + NOW, lead) if callable(values) else values[at + NOW],
    )


def seen(*forecasts, power_kw=WIND_KW, days=21, curtailed=0.0):
    history, is_sun = StationHistory(HOUR_S), forecasts[0].kind == "solar"
    shares = np.broadcast_to(curtailed, HOURS.shape)
    for at in range(NOW - 24 * days, NOW):
        kw, time_s = power_kw[at], NOW_S + HOURS[at] * HOUR_S
        history.add_slot(PastSlot(time_s, 100, kw, 50, 0, kw * is_sun, 0, shares[at], shares[at]))
    outlook = history.outlook(np.full(1, 100.0), np.zeros(1), UTC)
    now = snapshot(generation=Generation(power_kw[NOW], solar_kw=power_kw[NOW] * is_sun))
    return now, replace(outlook, forecasts=forecasts)


def foretold(*forecasts, **past):
    """The paths, and each forecast's verdict."""
    now, outlook = seen(*forecasts, **past)
    paths_kw = Weather().paths_kw(now, outlook, forecasts[0].kind, LEARNED_KW)
    return paths_kw, *Weather().verdicts(outlook, NOW_S)


def missed_kw(paths_kw, power_kw=WIND_KW):
    return np.abs(paths_kw.mean(axis=0) - power_kw[AHEAD])[1:].mean()


@pytest.mark.parametrize(
    "told",
    [forecast(WIND_KW), forecast(WIND_KW * 1000), forecast(SPEED_M_S / 2, "wind_speed_m_s")],
    ids=["power", "watts", "speed near the ground"],
)
def test_the_meter_calibrates_a_forecast_on_any_scale(told):
    paths_kw, verdict = foretold(told)
    assert missed_kw(paths_kw) < 4 < 20 < missed_kw(LEARNED_KW)
    assert (verdict.standing, verdict.weight) == (Standing.SKILFUL, approx(1))
    assert verdict.skill > 0.9


def test_shade_in_the_afternoon_is_learned():
    sky_w_m2 = 900 * np.sin((HOURS % 24 - 6) * np.pi / 12).clip(0) * weather(3, 48)
    sun_kw = sky_w_m2 / 20 * np.where(HOURS % 24 < 13, 1, 0.3)
    paths_kw, verdict = foretold(forecast(sky_w_m2, "irradiance_w_m2", "solar"), power_kw=sun_kw)
    assert verdict.is_in_use
    assert paths_kw.mean(axis=0)[1:] == approx(sun_kw[AHEAD][1:], abs=1.5)


def test_curtailed_hours_do_not_bend_the_curve():
    is_held = (HOURS < -1) & (HOURS % 48 < 30)
    held_kw = np.where(is_held, WIND_KW.clip(max=5), WIND_KW)
    marked_kw, _ = foretold(forecast(WIND_KW), power_kw=held_kw, curtailed=is_held)
    unmarked_kw, _ = foretold(forecast(WIND_KW), power_kw=held_kw)
    assert missed_kw(marked_kw) < 4 < 8 < missed_kw(unmarked_kw)


def test_a_forecast_above_all_that_was_seen_is_followed_up_to_the_rating():
    told = forecast(np.where(HOURS < 6, WIND_KW / 5, 90), rated_kw=70)
    paths_kw, _ = foretold(told, power_kw=WIND_KW / 5)
    assert paths_kw[:, 12:] == approx(70, abs=3)


def test_a_noon_that_was_always_curtailed_still_gets_its_sun():
    sun_kw = 50 * np.sin((HOURS % 24 - 6) * np.pi / 12).clip(0) * (0.3 + 0.7 * weather(3, 48))
    is_held = abs(HOURS % 24 - 12) <= 2
    told = forecast(2 * sun_kw, kind="solar")
    paths_kw, _ = foretold(told, power_kw=np.where(is_held, 5, sun_kw), curtailed=is_held)
    assert paths_kw.mean(axis=0)[[12, 36]] == approx(sun_kw[AHEAD][[12, 36]], rel=0.15)


@pytest.mark.parametrize("seed", range(12))
def test_any_forecast_and_past_give_finite_paths_and_a_verdict(seed):
    chance = np.random.default_rng(seed)
    odd = [WIND_KW, NOISE_KW, 0 * WIND_KW, 0 * WIND_KW + 7, np.where(HOURS % 97, WIND_KW, 1e8)]
    values, power_kw = chance.choice(odd), chance.choice(odd[:4])
    values = np.where(chance.random(len(HOURS)) < chance.choice([0, 0.7]), np.nan, values)
    told = forecast(values, kind=["wind", "solar"][seed % 2], reach=chance.integers(1, 60))
    past = {"days": chance.choice([0, 1, 3, 9]), "curtailed": weather(seed) > chance.random() + 0.3}
    with np.errstate(all="raise", under="ignore"):
        paths_kw, verdict = foretold(told, power_kw=power_kw, **past)
    assert np.isfinite(paths_kw).all()
    assert paths_kw.min() >= 0
    assert 0 <= verdict.weight <= 1


@pytest.mark.parametrize(
    ("told", "standing"),
    [
        (forecast(NOISE_KW), Standing.WRONG),
        (forecast(np.full(len(HOURS), 40.0)), Standing.WRONG),
        (forecast(np.zeros(len(HOURS))), Standing.WRONG),
        (forecast(100 - WIND_KW), Standing.WRONG),
        (forecast(np.roll(WIND_KW, 18)), Standing.WRONG),
        (forecast(np.where(HOURS < -60, WIND_KW, NOISE_KW)), Standing.WRONG),
        (forecast(WIND_KW, until=-72), Standing.STALE),
        (forecast(WIND_KW * np.nan), Standing.STALE),
        (forecast(WIND_KW).known_at(0), Standing.MISSING),
    ],
    ids=["noise", "constant", "zero", "inverse", "late", "broke", "stopped", "blank", "none"],
)
def test_a_useless_forecast_leaves_the_learned_paths_and_says_why(told, standing):
    paths_kw, verdict = foretold(told)
    assert (verdict.standing, verdict.is_in_use, verdict.weight) == (standing, False, 0)
    assert np.array_equal(paths_kw, LEARNED_KW)


def test_of_two_forecasts_the_better_counts():
    rough = forecast(WIND_KW + 80 * weather(4), name="rough")
    paths_kw, first, second, third = foretold(rough, forecast(WIND_KW), forecast(NOISE_KW))
    assert second.weight > 0.9 > first.weight > third.weight == 0
    assert missed_kw(paths_kw) < 4


def test_without_a_past_a_forecast_is_believed_and_generators_add_up():
    east, other, west = (
        forecast(WIND_KW * share, generator=name)
        for name, share in (("east", 0.2), ("east", 0.4), ("west", 0.7))
    )
    paths_kw, verdict, *_ = foretold(east, other, west, days=0)
    assert verdict.standing is Standing.UNTESTED
    assert missed_kw(paths_kw) == approx(0, abs=1e-6)


def test_without_a_past_a_speed_needs_a_rating():
    gale = forecast(np.full(len(HOURS), 15.0), "wind_speed_m_s")
    assert foretold(gale, days=0)[1].standing is Standing.UNSCALED
    assert foretold(replace(gale, rated_kw=60), days=0)[0][:, -1] == approx(60, abs=0.1)


def test_the_present_error_fades():
    told = forecast(WIND_KW + 30 * weather(5))
    usual_kw, gust_kw = (
        foretold(told, power_kw=WIND_KW + kw * (HOURS == 0))[0].mean(axis=0) for kw in (0, 20)
    )
    assert (gust_kw - usual_kw)[1] > 10
    assert (gust_kw - usual_kw)[24] == approx(0, abs=2)


def test_paths_spread_as_errors_did_at_that_lead_and_keep_their_side():
    steady_kw, error_kw = 30 + 40 * weather(6), weather(7, 48) - 0.5
    told = forecast(lambda at, lead: steady_kw[at] + error_kw[at] * lead)
    paths_kw, _ = foretold(told, power_kw=steady_kw)
    assert paths_kw[:, 40].std() > 3 * paths_kw[:, 3].std()
    sides = np.sign(paths_kw - np.median(paths_kw, axis=0))
    assert (sides[:, 13:] == sides[:, 12:-1]).mean() > 0.85


def test_beyond_its_reach_a_forecast_gives_way_to_the_learned_paths():
    paths_kw, _ = foretold(forecast(WIND_KW, reach=13))
    gaps_kw = np.abs(np.sort(paths_kw, axis=0) - LEARNED_KW).mean(axis=0)
    assert gaps_kw[12] > gaps_kw[13] > 0.8 * gaps_kw[12] > 5 * gaps_kw[-1]


@pytest.mark.parametrize("seed", range(5))
def test_each_origin_has_the_latest_issue_that_was_known_and_spoke_of_the_hour(seed):
    chance = np.random.default_rng(seed)
    issues = [(at, at + chance.integers(-3, 30), chance.integers(2, 70)) for at in range(-90, 1, 7)]
    rows = [(at, first + n) for at, first, count in issues for n in range(count)]
    issued, hour = np.array(rows, float).T
    told = replace(
        forecast(WIND_KW), issued_s=issued * HOUR_S, time_s=hour * HOUR_S, value=issued + hour / 500
    )
    targets = Metered("wind", 0.0, np.zeros(60)).targets
    for hours, values in zip(targets, as_issued(told, 0.0, targets), strict=True):
        said = {h: at + h / 500 for at, h in rows if at <= hours[0]}
        assert values == approx([said.get(h, np.nan) for h in hours], nan_ok=True)


def test_rows_of_any_length_become_hourly_means_and_a_long_gap_is_unknown():
    starts_h, values = np.array([0, 0.25, 1, 4, 20]), np.array([8.0, 4, 1, 2, 3])
    told = replace(forecast(WIND_KW), issued_s=0 * values, time_s=starts_h * HOUR_S, value=values)
    (means,) = as_issued(told, 0.0, np.arange(49)[None])
    assert means[:22] == approx([5, 1, 1, 1, 2, 2, 2, *[np.nan] * 13, 3, np.nan], nan_ok=True)


def test_a_new_issue_and_a_new_hour_count_at_once_though_the_fit_is_kept():
    kept, (now, old) = Weather(), seen(forecast(WIND_KW))
    before_kw = kept.paths_kw(now, old, "wind", LEARNED_KW)
    (verdict,) = kept.verdicts(old, NOW_S)
    later = replace(now, time_s=NOW_S + 2 * HOUR_S)
    later_kw = kept.paths_kw(later, old, "wind", LEARNED_KW)
    assert later_kw.mean(axis=0)[24:44] == approx(before_kw.mean(axis=0)[26:46], abs=1)
    calm = replace(old, forecasts=(forecast(np.where(HOURS < 0, WIND_KW, 0)),))
    assert kept.paths_kw(later, calm, "wind", LEARNED_KW)[:, 24:].max() < 3 < later_kw[:, 24:].max()
    assert kept.verdicts(calm, later.time_s)[0].skill == verdict.skill
