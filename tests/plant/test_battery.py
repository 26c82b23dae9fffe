import asyncio

import pytest

from tests.plant.bench import HORIZON_S, Server, Storage, battery_at, hold, now, running


@pytest.fixture
async def site():
    device = Storage()
    async with Server(device) as server, running(battery_at(server)) as plant:
        yield device, plant.battery, plant


async def test_a_discharge_is_assured_only_once_it_is_measured(site):
    device, battery, _ = site
    battery.command(40)
    await asyncio.sleep(0.1)
    assert device.kw == 40
    assert battery.state().assured_kw == 0
    await hold(battery.command, 40, 3)
    assert battery.state().assured_kw == 40


async def test_a_charge_counts_before_it_is_sent_and_until_it_has_ended(site):
    device, battery, _ = site
    battery.command(-30)
    assert (battery.state().assured_kw, device.kw) == (-30, 0)
    await hold(battery.command, -30, 3)
    await hold(battery.command, 0, 1)
    assert battery.state().assured_kw == -30
    await hold(battery.command, 0, 2)
    assert battery.state().assured_kw == 0


async def test_a_discharge_outlasts_the_horizon_at_every_moment(site):
    device, battery, _ = site
    await hold(battery.command, 40, 3)
    for _ in range(100):
        await hold(battery.command, 40, 1)
        assert device.commanded_s + device[704, "WSetRvrtTms"] > now() + HORIZON_S
        assert battery.state().assured_kw == 40
    assert len(device.written(device.address(704, "WSet"))) <= 7


async def test_a_charge_lapses_soon_after_the_last_command(site):
    device, battery, _ = site
    await hold(battery.command, -30, 40)
    assert device.kw == -30
    device.silent = True
    await asyncio.sleep(battery.charge_lease_s)
    assert device.kw == 0
    assert battery.state().assured_kw == -30
    await asyncio.sleep(battery.charge_lease_s)
    assert battery.state().assured_kw == 0


async def test_a_charge_never_meets_the_long_timer_whichever_write_is_the_last(site):
    device, battery, _ = site
    states, restart_timer = set(), device.after_write

    def note(span):
        restart_timer(span)
        states.add((device[704, "WSet"] // 1000, device[704, "WSetRvrtTms"]))

    device.after_write = note
    for kw in (40, -30, 40, -30, 0, -30):
        await hold(battery.command, kw, 2)
    assert {timer for kw, timer in states if kw < 0} == {battery.charge_lease_s}
    assert (40, HORIZON_S + 60) in states


async def test_a_charge_whose_reply_is_lost_still_counts(site):
    device, battery, _ = site
    await hold(battery.command, 0, 3)
    restart_timer = device.after_write

    def fall_silent(span):
        restart_timer(span)
        device.delay_s = 1000 * (device.kw < 0)

    device.after_write = fall_silent
    await hold(battery.command, -30, 1)
    while device.kw:
        assert battery.state().assured_kw == -30
        await hold(battery.command, 0, 1)
    assert now() > 10


async def test_a_stale_battery_is_unavailable_and_backs_nothing(site):
    device, battery, plant = site
    await hold(battery.command, 40, 5)
    device.silent, plant.changes[:] = True, []
    await hold(battery.command, 40, 6)
    state = battery.state()
    assert (state.power_kw, state.soc_percent, state.assured_kw) == (None, None, 0)
    assert not state.controllable
    assert plant.changes
    device.silent = False
    await hold(battery.command, 40, 12)
    assert battery.state().assured_kw == 40
    assert not plant.alerts()


async def test_a_nearly_empty_battery_assures_only_what_lasts_to_the_horizon(site):
    device, battery, _ = site
    device[713, "SoC"] = 5
    await hold(battery.command, 40, 5)
    assert 10 < battery.state().assured_kw < 200 * 0.005 * 3600 / HORIZON_S


async def test_a_battery_that_ignores_commands_is_rested_and_tried_again(site):
    device, battery, plant = site
    device.response = lambda kw: 0.0
    await hold(battery.command, 40, 15)
    assert not battery.state().controllable
    assert plant.alerts() == {"disobedience": "it was told 40.0 kW, but gives 0.0 kW"}
    await hold(battery.command, 0, 30)
    device.response = lambda kw: kw
    assert not battery.state().controllable
    await hold(battery.command, 0, 30)
    assert battery.state().controllable
    await hold(battery.command, 40, 4)
    assert not plant.alerts()


async def test_a_battery_stuck_charging_counts_at_what_it_draws(site):
    device, battery, _ = site
    device.response = lambda kw: -25.0
    await hold(battery.command, 0, 60)
    assert battery.state().assured_kw == -25


async def test_a_derated_battery_stays_in_use_at_what_it_gives(site):
    device, battery, plant = site
    device.response = lambda kw: min(kw, 25)
    await hold(battery.command, 40, 20)
    assert (battery.state().controllable, battery.state().assured_kw) == (True, 25)
    assert "disobedience" in plant.alerts()


async def test_a_full_battery_that_takes_nothing_is_not_blamed(site):
    device, battery, plant = site
    device[713, "SoC"], device.response = 990, lambda kw: max(kw, 0)
    await hold(battery.command, -40, 30)
    assert battery.state().controllable
    assert not plant.alerts()


async def test_a_command_lost_in_a_restart_is_repeated_at_once(site):
    device, battery, plant = site
    await hold(battery.command, 40, 5)
    device[704, "WSetEna"] = 0
    await hold(battery.command, 40, 2)
    assert device.kw == 40
    assert not plant.alerts()


async def test_a_refused_charge_does_not_delay_a_discharge(site):
    device, battery, _ = site
    device.refuses = lambda address, values: 0xFFFF in values
    await hold(battery.command, -30, 20)
    battery.command(40)
    await asyncio.sleep(0.01)
    assert device.kw == 40


async def test_a_command_that_nobody_repeats_is_released_when_it_should_lapse(site):
    device, battery, _ = site
    await hold(battery.command, 40, 3)
    device.before_request = lambda: setattr(device, "commanded_s", now())
    await asyncio.sleep(HORIZON_S + 30)
    assert device.kw == 40
    await asyncio.sleep(30)
    assert device.kw == 0


@pytest.mark.parametrize(("kw", "left_kw"), [(40, 40), (-30, 0)])
async def test_a_stop_ends_a_charge_but_leaves_a_discharge_to_lapse(kw, left_kw):
    device = Storage()
    async with Server(device) as server:
        async with running(battery_at(server)) as plant:
            await hold(plant.battery.command, kw, 3)
        assert device.kw == left_kw


@pytest.mark.parametrize(
    ("points", "settings"), [({"WSetRvrtTms": 2**32 - 1}, {}), ({}, {"revert_timer": False})]
)
async def test_without_a_timer_it_backs_nothing_and_a_charge_counts_for_ever(points, settings):
    device = Storage(**points)
    async with Server(device) as server, running(battery_at(server, **settings)) as plant:
        battery = plant.battery
        assert "no revert timer" in plant.alerts()
        await hold(battery.command, 40, 60)
        assert len(device.written(device.address(704, "WSet"))) == 1
        state = battery.state()
        assert (state.can_back, state.expires, state.assured_kw) == (False, False, 0)
        await hold(battery.command, -30, 2)
        device.silent = True
        await asyncio.sleep(1000)
        assert battery.state().assured_kw == -30


async def test_a_timer_that_the_device_shortens_is_kept_up_but_backs_nothing(site):
    device, battery, _ = site
    restart_timer = device.after_write

    def shorten(span):
        restart_timer(span)
        device[704, "WSetRvrtTms"] = min(device[704, "WSetRvrtTms"], 15)

    device.after_write = shorten
    for _ in range(40):
        await hold(battery.command, 40, 1)
        assert device.kw == 40
    state = battery.state()
    assert (state.can_back, state.expires, state.assured_kw) == (False, True, 0)


async def test_a_countdown_that_does_not_restart_backs_nothing():
    async with Server(Storage(WSetRvrtRem=3)) as server, running(battery_at(server)) as plant:
        await hold(plant.battery.command, 40, 5)
        assert (plant.battery.state().can_back, plant.battery.state().assured_kw) == (False, 0)


async def test_after_a_restart_an_unread_battery_may_be_charging_for_one_lease():
    async with Server(Storage()) as server:
        pass
    async with running(battery_at(server), restarted=True) as plant:
        assert plant.battery.state().assured_kw == -100
        await asyncio.sleep(plant.battery.charge_lease_s)
        assert plant.battery.state().assured_kw == 0


async def test_invert_turns_round_both_the_reading_and_the_setpoint():
    device = Storage()
    async with Server(device) as server, running(battery_at(server, invert=True)) as plant:
        await hold(plant.battery.command, 40, 4)
        assert (device.kw, plant.battery.state().power_kw) == (-40, 40)


async def test_the_effect_of_a_command_is_seen_soon_however_long_the_period():
    async with Server(Storage()) as server, running(battery_at(server), period_s=60) as plant:
        plant.battery.command(40)
        await asyncio.sleep(2.1)
        assert plant.battery.state().assured_kw == 40
        assert plant.changes[-1] > 2
