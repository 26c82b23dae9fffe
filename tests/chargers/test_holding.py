"""`worst_case_kw`: the most that an outlet may draw with no further message."""

import asyncio
import math

import pytest
from pytest import approx

from edgectl.chargers.wire.times import parse_time
from tests.chargers.rig import (
    SILENCE,
    amps,
    by_phase,
    charger,
    configuration,
    sample,
    taking,
    watts,
)
from tests.support import until

FALLBACK_KW, MAX_KW = approx(4.14), approx(11.04)


async def test_a_charger_that_never_connected_counts_at_its_fallback_with_an_alert(rig):
    await rig.start()
    assert (rig.outlet().worst_case_kw, rig.alert_kinds()) == (FALLBACK_KW, {"never connected"})

    await rig.booted()
    assert (rig.outlet().worst_case_kw, rig.alert_kinds()) == (0, set())


async def test_a_silent_idle_outlet_counts_a_whole_horizon_before_a_session_could_rise(rig):
    await rig.start()
    peer = await rig.booted()
    await peer.call("Heartbeat")
    heard_s, peer.replies["*"] = rig.now_s(), SILENCE
    [(_, first), (rises_s, then)] = peer.profiles("TxDefaultProfile")[0]["periods"]
    await until(lambda: rig.outlet().worst_case_kw, 600, every_s=1)

    assert (first, then, rig.outlet().worst_case_kw) == (0, 6, FALLBACK_KW)
    assert rig.now_s() + rig.ocpp.horizon_s <= heard_s + rises_s


async def test_a_charger_that_sends_no_heartbeats_is_asked_and_stays_free(rig):
    await rig.start()
    await rig.booted()
    for _ in range(100):
        await asyncio.sleep(7)
        assert rig.outlet().worst_case_kw == 0


async def test_a_raise_counts_at_once_and_a_lowering_only_once_it_has_had_time_to_act(rig):
    await rig.start()
    await rig.charging(4.14)
    rig.charge_points.limit({rig.outlet().key: 11.04})
    assert rig.outlet().worst_case_kw == MAX_KW

    await rig.order(11.04)
    await rig.order(6.9, wait_s=4.9)
    changes = rig.changes
    assert (rig.outlet().limit_kw, rig.outlet().worst_case_kw) == (6.9, MAX_KW)
    await asyncio.sleep(0.2)
    assert (rig.outlet().worst_case_kw, rig.changes) == (approx(6.9), changes + 1)


async def test_a_raise_that_was_never_answered_still_counts(rig):
    await rig.start()
    peer = await rig.charging(4.14)
    peer.replies["*"] = SILENCE
    await rig.order(9.66)
    await rig.order(4.14, wait_s=200)

    assert rig.outlet().worst_case_kw == approx(9.66)


async def test_a_pause_always_outlasts_every_higher_limit(rig):
    await rig.start()
    peer = await rig.charging(0)
    for _ in range(100):
        await asyncio.sleep(9)
        pause = peer.profiles()[-1]
        rises_s = parse_time(pause["startSchedule"]) + pause["periods"][1][0]
        assert rises_s > rig.clock.now() + rig.ocpp.horizon_s
        assert rig.outlet().worst_case_kw == 0
    assert len(peer.profiles()) == 3


async def test_a_lease_is_renewed_only_while_it_is_ordered(rig):
    await rig.start()
    peer = await rig.charging(9.66)
    rig.orders.clear()
    await asyncio.sleep(600)

    assert (len(peer.profiles()), rig.outlet().limit_kw) == (1, 4.14)


async def test_the_fallback_itself_needs_no_lease(rig):
    await rig.start()
    peer = await rig.charging(4.14)
    await asyncio.sleep(900)

    assert [profile["periods"] for profile in peer.profiles()] == [[(0, 6)]]


@pytest.mark.parametrize(
    ("kw", "sent_amps"), [(4.1, 0), (-1, 0), (math.nan, 0), (7.0, 10.1), (99, 16)]
)
async def test_limits_are_rounded_down_to_what_a_charger_can_do(rig, kw, sent_amps):
    await rig.start()

    assert (await rig.charging(kw)).profiles()[0]["periods"][0] == (0, sent_amps)


async def test_a_high_mains_voltage_lowers_the_current(rig):
    await rig.start()
    peer = await rig.charging(4.14)
    await peer.meter(*by_phase("Voltage", 250, 248, 249))
    await rig.order(7.5)

    assert peer.profiles()[-1]["periods"][0] == (0, 9.9)


@pytest.mark.parametrize(
    ("rule", "supports"),
    [
        (lambda r: '"chargingRateUnit": "W"' in r, "limits in watts"),
        (lambda r: '"stackLevel": 1' in r, "stack level 1"),
        (lambda r: "10.1" not in r and '"W"' not in r, "limits in whole amps"),
        (lambda r: "Absolute" not in r, "relative profiles"),
        (lambda r: "Relative" not in r, "a plain default"),
        (lambda r: r.count("startPeriod") == 1, "one period"),
        (
            lambda r: r.count("startPeriod") == 1 and "Relative" not in r and '"W"' in r,
            "one period",
        ),
    ],
)
async def test_a_refused_form_is_replaced_and_the_better_one_remembered(rig, rule, supports):
    await rig.start()
    await rig.charging(7.0, replies=taking(rule))
    await until(lambda: rig.outlet().controllable and rig.outlet().limit_kw > 6.8, 5)
    assert supports in rig.info().supports

    await rig.restart()
    refused = []
    await rig.booted(replies=taking(lambda request: rule(request) or refused.append(request)))
    assert (rig.outlet().limit_kw > 6.8, refused) == (True, [])


async def test_a_passing_refusal_does_not_change_the_form(rig):
    await rig.start()
    answers = iter([True, True, False, False])
    peer = await rig.charging(6.9, replies=taking(lambda request: next(answers, True)))
    await rig.order(8.28, wait_s=5)

    assert rig.outlet().limit_kw == 8.28
    assert {(p["chargingRateUnit"], p["stackLevel"]) for p in peer.profiles()} == {("A", 0)}


async def test_with_one_period_a_duration_ends_the_lease_and_the_fallback_is_reserved(rig):
    await rig.start()
    peer = await rig.charging(0, replies=configuration(ChargingScheduleMaxPeriods="1"))
    assert (rig.outlet().worst_case_kw, rig.outlet().floor_kw) == (FALLBACK_KW, FALLBACK_KW)
    await rig.order(6.9)

    assert (peer.profiles()[-1]["periods"], peer.profiles()[-1]["duration"]) == ([(0, 10)], 360)


async def test_a_session_that_we_cannot_name_counts_at_the_fallback(rig):
    await rig.start()
    await (await rig.booted()).status("Charging")

    assert rig.outlet().worst_case_kw == FALLBACK_KW


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_after_a_boot_the_limit_is_renewed_first_and_nothing_more_is_held(rig, version):
    await rig.start()
    peer = await rig.charging(6.9, version=version)
    peer.requests.clear()
    await peer.boot()
    for _ in range(200):
        assert rig.outlet().worst_case_kw == approx(6.9)
        await asyncio.sleep(0.05)

    assert [action for action, _ in peer.requests[:2]] == 2 * ["SetChargingProfile"]
    assert [profile["periods"][0] for profile in peer.profiles()] == [(0, 10)]
    assert "TxProfile" in str(peer.requests[0])


async def test_a_limit_that_is_not_confirmed_after_a_boot_counts_as_lost(rig):
    await rig.start()
    peer = await rig.charging(6.9)
    peer.replies["*"] = SILENCE
    await peer.boot()
    await asyncio.sleep(3.1)

    assert rig.outlet().worst_case_kw == MAX_KW


@pytest.mark.parametrize("error_s", [-1.8e9, -7200, -90, -20, 45, 7200])
@pytest.mark.parametrize("kw", [0, 9.66])
async def test_leases_are_written_in_the_time_of_a_charger_that_keeps_its_own(rig, error_s, kw):
    await rig.start()
    peer = await rig.booted()
    peer.clock_error_s = error_s
    await peer.start()
    await rig.order(kw)
    for _ in range(5):
        await asyncio.sleep(10)
        await peer.meter(watts(1000 * kw))
    await asyncio.sleep(2)

    lease, its_time_s = peer.profiles()[-1], rig.clock.now() + error_s
    left_s = parse_time(lease["startSchedule"]) + lease["periods"][1][0] - its_time_s
    assert parse_time(lease["startSchedule"]) < its_time_s
    assert 200 < left_s <= 301 if kw else left_s > rig.ocpp.horizon_s
    assert (rig.outlet().power_kw, rig.outlet().worst_case_kw) == (approx(kw), approx(kw))
    assert len(peer.profiles()) <= 3


async def test_a_gateway_that_boots_in_1970_does_not_set_the_chargers_back(rig):
    rig.clock_error_s = -rig.true_clock.now()
    await rig.start()
    peer = await rig.booted()
    await peer.status("Available")

    told_s = parse_time((await peer.call("Heartbeat"))["currentTime"])
    assert told_s == approx(rig.true_clock.now(), abs=2)


@pytest.mark.parametrize("jump_s", [-86400, 86400])
async def test_a_jump_of_our_clock_does_not_shorten_what_is_held(rig, jump_s):
    await rig.start()
    await (await rig.charging(9.66)).close()
    rig.clock_error_s = jump_s
    await asyncio.sleep(290)

    assert rig.outlet().worst_case_kw == approx(9.66)


@pytest.mark.parametrize(
    ("currents", "lines"), [((10, 0, 0), (1,)), ((10, 10, 0.1), (1, 2)), ((10, 9, 10), (1, 2, 0))]
)
async def test_currents_show_which_of_the_grids_phases_a_vehicle_loads(rig, currents, lines):
    await rig.start(charger(rotation="L2L3L1"))
    peer = await rig.charging(6.9)
    assert (rig.outlet().lines, rig.outlet().lines_known) == ((1, 2, 0), False)
    for _ in range(2):
        await peer.meter(*amps(*currents))

    assert (rig.outlet().lines, rig.outlet().lines_known) == (lines, True)
    assert rig.outlet().worst_case_kw == approx(2.3 * len(lines))


async def test_phases_are_added_within_a_session_and_never_taken_away(rig):
    await rig.start()
    peer = await rig.charging(6.9)
    for currents in [(10, 0, 0), (10, 0, 0), (10, 10, 10), (8, 0, 0), (8, 0, 0)]:
        await peer.meter(*amps(*currents))

    assert rig.outlet().lines == (0, 1, 2)


async def test_one_reported_current_does_not_hide_the_other_two(rig):
    await rig.start()
    peer = await rig.charging(6.9)
    for _ in range(3):
        await peer.meter(*amps(10), watts(6900))

    assert rig.outlet().lines == (0, 1, 2)


async def test_a_coarse_register_is_not_mistaken_for_disobedience(rig):
    await rig.start()
    peer = await rig.charging(4.14)
    for step in range(1, 40):
        await asyncio.sleep(10)
        await peer.meter(sample(1000 + 100 * int(step * 0.115)))
        assert rig.outlet().controllable


async def test_an_outlet_that_obeys_again_is_steered_again(rig):
    await rig.start()
    peer = await rig.charging(6.9)
    await peer.meter(*amps(16, 16, 16))
    assert not rig.outlet().controllable
    await peer.meter(*amps(10.3, 10, 10))

    assert (rig.outlet().controllable, rig.outlet().worst_case_kw) == (True, approx(6.9))
    assert rig.alert_kinds() == set()


async def test_room_is_made_first_for_a_charger_that_resumes_at_full_power(rig):
    await rig.start(charger(resumes_unlimited=True))
    peer = await rig.charging(0)
    await rig.order(6.9, wait_s=10)
    assert (len(peer.profiles()), rig.outlet().floor_kw) == (1, MAX_KW)

    await asyncio.sleep(10)
    await peer.meter(watts(6900))
    assert (len(peer.profiles()), rig.outlet().floor_kw) == (2, 0)


async def test_an_orderly_restart_keeps_every_limit_and_writes_none(rig):
    await rig.start(charger(), charger("CP2"), charger("CP3"))
    await rig.charging(9.66), await rig.charging(0, "CP2"), await rig.booted("CP3")
    await rig.restart()
    assert [outlet.worst_case_kw for outlet in rig.charge_points.outlets()] == [approx(9.66), 0, 0]
    assert [outlet.limit_kw for outlet in rig.charge_points.outlets()] == [9.66, 0, None]

    peer = await rig.dial()
    await asyncio.sleep(30)
    assert (rig.outlet().controllable, peer.profiles()) == (True, [])


async def test_after_a_crash_each_outlet_counts_at_the_most_it_can_have_been_sent(rig):
    await rig.start(charger(), charger("CP2"), charger("CP3"))
    await rig.charging(6.9), await rig.charging(0, "CP2"), await rig.booted("CP3")
    await rig.order(9.66)
    await rig.restart()
    await rig.restart(crash=True)
    await asyncio.sleep(300)
    assert [outlet.worst_case_kw for outlet in rig.charge_points.outlets()] == approx(
        [9.66, 4.14, 4.14]
    )

    await asyncio.sleep(11)
    assert rig.outlet().worst_case_kw == FALLBACK_KW


async def test_falling_back_lowers_what_is_high_and_raises_nothing(rig):
    await rig.start(charger(), charger("CP2"))
    high, paused = await rig.charging(11.04), await rig.charging(0, "CP2")
    rig.orders.clear()
    await rig.charge_points.fall_back()

    assert (high.profiles()[-1]["periods"], len(paused.profiles())) == ([(0, 6)], 1)
