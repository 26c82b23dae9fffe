"""The OCPP server against the simulators, judged by their meters."""

import asyncio
from typing import get_args

import pytest

from simulators import ChargerSpec, Site, SiteSpec, Vehicle
from simulators.quirks import ChargerQuirk
from tests.chargers.rig import charger
from tests.support import until

UNSTEERABLE = ("never-answers", "profiles-raise-errors")


def site_of(rig, *chargers, **more):
    return Site(SiteSpec(chargers=chargers, **more), start_s=rig.true_clock.now())


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
@pytest.mark.parametrize(
    "quirk", [None, *(q for q in get_args(ChargerQuirk) if q not in UNSTEERABLE)]
)
async def test_a_session_follows_its_limits_and_is_booked_once(rig, version, quirk):
    settings = {"energy_scale": 1000} if quirk == "kwh-labelled-wh" else {}
    await rig.start(charger(protocol=version, **settings), meter_seconds=20)
    quirks = (quirk,) if quirk else ()
    async with site_of(
        rig, ChargerSpec("CP1", max_kw=11.04, version=version, quirks=quirks)
    ) as site:
        site.connect(rig.url)
        await until(lambda: rig.outlet().controllable, 300, every_s=1)
        await asyncio.sleep(60)
        car = site.plug(Vehicle())
        if quirk == "stored-zero-ends-sessions":
            await asyncio.sleep(10)
            site.unplug(car)
            car = site.plug(Vehicle())
        for kw in (9.66, 0.0, 6.9):
            await rig.order(kw, wait_s=100)
            assert car.kw == pytest.approx(kw, abs=0.1)
            assert rig.outlet().held_kw >= car.kw - 0.01
        site.unplug(car)
        await until(lambda: not rig.outlet().session, every_s=1)
        booked = [each.energy_kwh for each in await rig.sessions() if each.energy_kwh]
        assert sum(booked) == pytest.approx(site.delivered_kwh, abs=1 if settings else 0.002)
        assert site.chargers["CP1"].violations == []


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
@pytest.mark.parametrize("quirk", UNSTEERABLE)
async def test_a_charger_that_takes_no_limit_is_counted_at_what_it_draws(rig, version, quirk):
    await rig.start(charger(protocol=version))
    async with site_of(
        rig, ChargerSpec("CP1", max_kw=11.04, version=version, quirks=(quirk,))
    ) as site:
        site.connect(rig.url)
        await asyncio.sleep(60)
        car = site.plug(Vehicle())
        await rig.order(4.14, wait_s=100)

        assert not rig.outlet().controllable
        assert rig.outlet().held_kw >= car.kw - 0.01 > 10
        assert "no default" in rig.alert_kinds()


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
async def test_a_dc_charger_is_steered_in_watts_below_any_minimum_current(rig, version):
    await rig.start(charger(current="dc", max_kw=50))
    async with site_of(rig, ChargerSpec("CP1", max_kw=50, dc=True, version=version)) as site:
        site.connect(rig.url)
        await until(lambda: rig.outlet().controllable, every_s=1)
        car = site.plug(Vehicle())
        for kw in (40.0, 2.0):
            await rig.order(kw, wait_s=30)
            assert (car.kw, rig.outlet().power_kw) == pytest.approx((kw, kw), abs=0.1)

        assert "limits in watts" in rig.info().supports
