"""The OCPP server against the simulators, judged by their meters."""

import asyncio
from typing import get_args

import pytest

from edgectl.chargers.sessions.energy import EnergyFlag
from simulators import ChargerSpec, Site, SiteSpec, Vehicle
from simulators.quirks import ChargerQuirk
from tests.chargers.rig import charger
from tests.support import until

UNSTEERABLE = ("never-answers", "profiles-raise-errors")
SETTINGS = {
    "kwh-labelled-wh": {"energy_scale": 1000},
    "waits-for-remote-start": {"auto_start_tag": "HOME"},
}
# These lose some of the energy, which must then be flagged.
FLAGGED = {
    "kwh-labelled-wh": EnergyFlag.BELOW_POWER,
    "start-reads-zero": EnergyFlag.NO_START_READING,
    "stop-reads-minus-one": EnergyFlag.NO_STOP_READING,
    "register-resets": EnergyFlag.REGISTER_JUMPED,
    "charges-without-transaction": EnergyFlag.NO_TRANSACTION,
}


def site_of(rig, *chargers, **more):
    return Site(SiteSpec(chargers=chargers, **more), start_s=rig.true_clock.now())


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
@pytest.mark.parametrize(
    "quirk",
    [None, *(q for q in get_args(ChargerQuirk) if q not in (*UNSTEERABLE, "charges-unseen"))],
)
async def test_a_session_follows_its_limits_and_is_booked_once(rig, version, quirk):
    await rig.start(charger(protocol=version, **SETTINGS.get(quirk, {})), meter_seconds=20)
    quirks = (quirk,) if quirk else ()
    async with site_of(
        rig, ChargerSpec("CP1", max_kw=11.04, version=version, quirks=quirks)
    ) as site:
        site.connect(rig.url)
        await until(lambda: rig.outlet().controllable, 300, every_s=1)
        await asyncio.sleep(60)
        car = site.plug(Vehicle())
        for kw in (9.66, 0.0, 6.9):
            await rig.order(kw, wait_s=100)
            assert car.kw == pytest.approx(kw, abs=0.1)
            assert rig.outlet().worst_case_kw >= car.kw - 0.01
        site.unplug(car)
        await until(lambda: not rig.outlet().session, every_s=1)
        await asyncio.sleep(5)
        sessions = await rig.sessions()
        error_kwh = {**dict.fromkeys(FLAGGED, 0.07), "kwh-labelled-wh": 1}.get(quirk, 0.002)
        booked_kwh = sum(each.energy_kwh for each in sessions)
        assert booked_kwh == pytest.approx(site.delivered_kwh, abs=error_kwh)
        assert {each.flag for each in sessions} == {FLAGGED.get(quirk)}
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
        assert rig.outlet().worst_case_kw >= car.kw - 0.01 > 10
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
