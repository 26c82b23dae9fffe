"""Each commanding profile in a whole station: through a day of clouds, and through its death."""

import asyncio
import math
from random import Random
from typing import NamedTuple

import pytest
from msgspec.structs import replace

from edgectl.cli.simulate import site_spec
from edgectl.plant.hybrid import LOSS_SHARE
from edgectl.settings.profile import load_profile, profile_names
from edgectl.settings.station import load_station
from simulators import Site, Vehicle, Visit
from tests.campaigns.test_kills import station_process
from tests.rig import battery, chargers, hybrid, meter, modbus, rigged, station_file, table
from tests.support import until

PROFILES = {name: load_profile(name) for name in profile_names()}
COMMANDING = [name for name, profile in PROFILES.items() if not profile or profile.control]
SOLAR_QUIRKS = {
    "sma": ("timer-not-implemented", "enable-in-flash", "limit-reads-zero"),
    "kostal": ("timer-not-implemented", "only-function-6"),
}
LIMIT_KW, FALLBACK_KW, OUTLET_FALLBACK_KW, BATTERY_KW = 15, 13, 4.5, 10


def storage(name):
    if PROFILES[name] and PROFILES[name].kind == "battery":
        return battery(profile=name, capacity_kwh=20, max_kw=BATTERY_KW)
    return hybrid(name, max_kw=BATTERY_KW)


def roof(**keys):
    return table("[generators]", id="roof", kind="solar", rated_kw=10, modbus=modbus(), **keys)


def with_quirks(part, quirks):
    return lambda spec: replace(
        spec, **{part: tuple(replace(each, quirks=quirks) for each in getattr(spec, part))}
    )


async def through_a_day_of_clouds(folder, devices, watched, bend=None):
    """Play the day, with no export allowed, and check the flash of the device that is `watched`.

    Returns the energy that was curtailed, in kWh.
    """
    grid = table("grid", limit_kw=LIMIT_KW, fallback_kw=9) + table("prices", fixed_per_mwh=100)
    slow = {"guard_s": 60, "lease_seconds": 900, "meter_seconds": 120}
    rng, curtailed_kwh, alerts = Random(1), 0.0, set()
    async with rigged(station_file(folder, grid, devices, chargers(1), **slow), bend=bend) as rig:
        site, sun = rig.site, rig.site.generators["roof"]
        site.play(visits=[Visit(3600 * h, Vehicle(energy_kwh=8, stay_s=7200)) for h in (6, 13, 19)])
        while site.elapsed_s < 86_400:
            clear_kw = 10 * max(0, math.sin((site.elapsed_s / 3600 - 6) * math.pi / 12))
            sun.offer(clear_kw * rng.choice((0.2, 1)))
            site.load.draw(rng.uniform(0.3, 2) * bool(site.spec.meter))
            await asyncio.sleep(span_s := rng.uniform(60, 400))
            curtailed_kwh += (sun.available_kw - sun.kw) * span_s / 3600
            alerts |= rig.alerts()
        device = site.devices[watched]
    most = max(device.flash_writes_at.values(), default=0)
    print(
        f"{device.writes} writes, at most {most} to a register in flash; "
        f"{curtailed_kwh:.1f} kWh curtailed; alerts {sorted(alerts)}"
    )
    assert device.writes > 50
    assert most <= 10
    assert {kind for _, kind in alerts} <= {"no revert timer", "export"}
    return curtailed_kwh


@pytest.mark.parametrize("name", COMMANDING)
async def test_a_day_of_passing_clouds_wears_no_batterys_flash(tmp_path, name):
    devices = storage(name)
    await through_a_day_of_clouds(tmp_path, devices + roof() * ("roof" not in devices), "battery")


@pytest.mark.parametrize("maker", SOLAR_QUIRKS)
async def test_a_day_of_curtailment_wears_no_solar_inverters_flash(tmp_path, maker):
    bend = with_quirks("generators", SOLAR_QUIRKS[maker])
    assert await through_a_day_of_clouds(tmp_path, roof() + meter(), "roof", bend) > 10


class Kill(NamedTuple):
    """The battery's charge at the kill and with both outlets at their fallbacks."""

    charge_kw: float
    last_charge_kw: float
    excesses: list


async def killed_in_mid_charge(folder, name, starting, bend=lambda spec: spec):
    """A full charge does not fit beside the fallbacks, to which two vehicles then come."""
    grid = table("grid", limit_kw=LIMIT_KW, fallback_kw=FALLBACK_KW)
    paid_to_charge = table("prices", fixed_per_mwh=-100)
    tables = grid, paid_to_charge, storage(name), chargers(2, fallback_kw=OUTLET_FALLBACK_KW)
    folder.mkdir()
    path = station_file(folder, *tables, guard_s=1, lease_seconds=60, heartbeat_seconds=5)
    settings = load_station(path)
    spec = bend(site_spec(settings))
    async with Site(replace(spec, battery=replace(spec.battery, soc_percent=5))) as site:
        async with starting:
            site.connect(f"ws://{settings.ocpp.listen}")
            with station_process(path) as process:
                await site.ready()
                await until(lambda: all(c.profile_writes for c in site.chargers.values()))
                await until(lambda: site.battery.kw < -1, within_s=60)
                await asyncio.sleep(3)
                assert process.poll() is None
                charge_kw = -site.battery.kw
        sessions = [site.plug(Vehicle(energy_kwh=1000)) for _ in range(2)]
        await until(lambda: all(each.kw > 4.4 for each in sessions), within_s=300)
        await asyncio.sleep(5)
        return Kill(charge_kw, max(0.0, -site.battery.kw), site.limits["grid"].excesses)


@pytest.mark.real_time
async def test_the_site_keeps_its_limit_after_a_kill_in_mid_charge(tmp_path):
    starting, stuck = asyncio.Semaphore(2), with_quirks("hybrids", ("no-revert-timer",))
    with_stuck_timer, *kills = await asyncio.gather(
        killed_in_mid_charge(tmp_path / "stuck", "sunspec", starting, stuck),
        *(killed_in_mid_charge(tmp_path / name, name, starting) for name in COMMANDING),
    )
    print(*zip(("stuck", *COMMANDING), (with_stuck_timer, *kills), strict=True), sep="\n")
    assert with_stuck_timer.excesses
    for name, kill in zip(COMMANDING, kills, strict=True):
        control = PROFILES[name] and PROFILES[name].control
        if control is None or control.takes("lease_s") or control.watchdog_s:
            assert kill[:2] == pytest.approx((BATTERY_KW, 0), abs=0.3), name
        else:
            left_kw = FALLBACK_KW - 2 * OUTLET_FALLBACK_KW
            left_kw /= 1 + LOSS_SHARE * (PROFILES[name].kind == "hybrid")
            assert kill.charge_kw == pytest.approx(left_kw, abs=0.1), name
        assert kill.excesses == [], name
