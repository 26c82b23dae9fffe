"""Each commanding profile in a whole station: through a day of clouds, and through its death."""

import asyncio
import math
import signal
from random import Random

import pytest

from edgectl.cli.simulate import site_spec
from edgectl.settings.profile import load_profile, profile_names
from edgectl.settings.station import load_station
from simulators import Site, Vehicle, Visit
from tests.campaigns.test_kills import station_process
from tests.rig import battery, chargers, hybrid, rigged, station_file, table
from tests.support import until

PROFILES = {name: load_profile(name) for name in profile_names()}
COMMANDING = [name for name, profile in PROFILES.items() if not profile or profile.control]
CHEAP_NOW = table("prices", fixed_per_mwh=-100)


def storage(name):
    if PROFILES[name] and PROFILES[name].kind == "battery":
        return battery(profile=name, capacity_kwh=20, max_kw=10)
    return hybrid(name)


@pytest.mark.parametrize("name", COMMANDING)
async def test_a_day_of_passing_clouds_wears_no_flash(tmp_path, name):
    tables = table("grid", limit_kw=15, fallback_kw=5), storage(name), chargers(2)
    rng = Random(1)
    async with rigged(station_file(tmp_path, *tables, guard_s=5)) as rig:
        site = rig.site
        site.play(
            visits=[Visit(3600 * h, Vehicle(energy_kwh=15, stay_s=7200)) for h in (7, 12, 19)]
        )
        while site.elapsed_s < 86_400:
            clear_kw = 10 * max(0, math.sin((site.elapsed_s / 3600 - 6) * math.pi / 12))
            for generator in site.generators.values():
                generator.offer(clear_kw * rng.choice((0.2, 1)))
            site.load.draw(rng.uniform(0.3, 2) * bool(site.generators))
            await asyncio.sleep(rng.uniform(20, 240))
        device, alerts = site.devices["battery"], rig.alerts()
    most = max(device.flash_writes_at.values(), default=0)
    print(f"{name}: {device.writes} writes, at most {most} to a register in flash; alerts {alerts}")
    assert device.writes > 50
    assert most <= 10
    assert {kind for _, kind in alerts} <= {"no revert timer", "export"}


@pytest.mark.real_time
@pytest.mark.parametrize("name", COMMANDING)
async def test_the_site_keeps_its_limit_after_a_kill_in_mid_charge(tmp_path, name):
    tables = table("grid", limit_kw=15, fallback_kw=13), CHEAP_NOW, storage(name), chargers(2)
    path = station_file(tmp_path, *tables, guard_s=1, lease_seconds=50, heartbeat_seconds=5)
    settings = load_station(path)
    async with Site(site_spec(settings)) as site:
        site.connect(f"ws://{settings.ocpp.listen}")
        with station_process(path) as process:
            await site.ready()
            await until(lambda: site.battery.kw < -0.1, within_s=60)
            await asyncio.sleep(5)
            process.send_signal(signal.SIGKILL)
            charge_kw = -site.battery.kw
            sessions = [site.plug(Vehicle(energy_kwh=1000)) for _ in range(2)]
            await until(lambda: all(each.kw > 6 for each in sessions), within_s=300)
            await asyncio.sleep(5)
        print(f"{name}: killed at a charge of {charge_kw:.1f} kW, then {site.battery.kw:+.1f} kW")
        assert site.limits["grid"].excesses == []
