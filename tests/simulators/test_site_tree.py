"""Generators, batteries, buildings and meters anywhere in a site's tree."""

import asyncio
import math
from itertools import islice

import pytest

from edgectl.cli.simulate import site_spec
from edgectl.settings.station import load_station
from simulators import (
    BatterySpec,
    CircuitSpec,
    Fault,
    GeneratorSpec,
    MeterSpec,
    Site,
    SiteSpec,
    TurbineSpec,
    synthetic,
)


def solar(name="roof", **changes):
    return GeneratorSpec(id=name, kind="solar", rated_kw=10, **changes)


def shown(site, device, *points):
    [unit] = site.devices[device].units.values()
    for point in points:
        unit.read(unit.registers[point].address, 1)
    return [unit[point] for point in points]


TREE = SiteSpec(
    circuits=(CircuitSpec("annex", 16, meter=MeterSpec()), CircuitSpec("shed", 16, "annex")),
    turbine=TurbineSpec(rated_kw=20),
    generators=(solar(circuit="shed", lines=(1,)), solar("balcony", has_modbus=False)),
    batteries=(
        BatterySpec(id="east", capacity_kwh=10, max_kw=5, circuit="annex", lines=(2,)),
        BatterySpec(id="west", capacity_kwh=10, max_kw=5),
    ),
    meter=MeterSpec(),
)


async def test_each_meter_sees_what_hangs_below_it():
    site = Site(TREE)
    site.play(
        generation={"roof": [(0, 2.3)], "balcony": [(0, 0.9)]},
        wind=[(0, 3)],
        loads={"shed": [(0, 6.9)]},
        load=[(0, 6)],
    )
    site.batteries["east"].command(4.6)
    await asyncio.sleep(1)
    assert site.circuits["shed"].amps == pytest.approx((10, 0, 10))
    assert shown(site, "annex meter", "203.WphA", "203.WphB", "203.WphC") == [2300, 0, -2300]
    assert shown(site, "meter", "203.W") == [2100]


async def test_devices_go_by_their_ids_and_unlinked_sun_is_none():
    async with Site(TREE) as site:
        names = {"east", "west", "wind", "roof", "meter", "annex meter"}
        assert site.urls.keys() == site.fault_targets.keys() == names
        assert (site.battery, site.turbine) == (site.batteries["east"], site.generators["wind"])
        site.batteries["east"].command(1)
        site.batteries["west"].command(2)
        site.inject(Fault("reboot", "east"))
        await asyncio.sleep(1)
        assert [battery.kw for battery in site.batteries.values()] == [0, 2]


async def test_a_fuse_sees_exported_current():
    site = Site(TREE)
    site.play(generation={"roof": [(0, 4.6), (30, 0)]})
    await asyncio.sleep(60)
    found = {
        (each.limit, round(each.length_s), round(each.size)) for each in site.limits.excesses()
    }
    assert found == {("shed/L2", 30, 4), ("annex/L2", 30, 4)}


async def test_with_no_neutral_an_inverter_loads_two_lines():
    site = Site(
        SiteSpec(neutral=False, volts=230 / math.sqrt(3), generators=(solar(lines=(2, 0)),))
    )
    site.generators["roof"].offer(2.3)
    assert site.grid.amps == pytest.approx((-10, 0, -10))


@pytest.mark.parametrize(
    ("neutral", "volts", "amps"),
    [(True, 230, (10, 10, 0)), (False, 230 / math.sqrt(3), (10, math.sqrt(300), 10))],
)
async def test_a_building_can_load_each_line_differently(neutral, volts, amps):
    site = Site(SiteSpec(neutral=neutral, volts=volts))
    site.load.draw_by_line(2.3, 2.3, 0)
    assert (site.grid.kw, *site.grid.amps) == pytest.approx((4.6, *amps))


async def test_a_solar_inverter_sleeps_in_the_dark_but_not_when_curtailed():
    site = Site(SiteSpec(generators=(solar(lines=(1,)),)))
    roof = site.generators["roof"]
    assert shown(site, "roof", "103.St", "103.W") == [2, -32768]
    roof.offer(2.3)
    assert shown(site, "roof", "103.St", "103.W", "103.AphA") == [4, 2300, 10]
    roof.curtail(0)
    await asyncio.sleep(1)
    assert shown(site, "roof", "103.St", "103.W") == [5, 0]
    assert roof.available_kw == 2.3


async def test_an_inverter_that_is_offline_at_night_is_off_until_dawn():
    site = Site(SiteSpec(generators=(solar(quirks=("offline-at-night",)),)))
    is_off = []
    for kw in (0, 0, 5, 0):
        site.generators["roof"].offer(kw)
        is_off.append(site.devices["roof"].faults.has("reboot"))
    assert is_off == [True, True, False, True]


def test_synthetic_sun_follows_the_day_under_passing_clouds():
    day = dict(islice(synthetic.sun(10, seed=1, start_hour=0), 8640))
    assert all((kw > 0) == (6 * 3600 < at_s < 18 * 3600) for at_s, kw in day.items())
    midday_kw = [kw for at_s, kw in day.items() if abs(at_s - 12 * 3600) <= 3600]
    assert (min(midday_kw), max(midday_kw)) == pytest.approx((2.25, 9), abs=0.1)


async def test_two_assets_cannot_share_an_id():
    with pytest.raises(ValueError, match="two devices have the id 'wind'"):
        Site(SiteSpec(turbine=TurbineSpec(rated_kw=1), generators=(solar("wind"),)))


def test_a_station_file_places_each_asset(tmp_path):
    path = tmp_path / "station.toml"
    path.write_text("""
        id = "depot"
        grid.limit_kw = 50
        chargers = [{ id = "A", max_kw = 11 }]
        wind = { modbus = "tcp://127.0.0.1:5021", rated_kw = 20 }
        circuits = [{ id = "annex", fuse_a = 32, meter.modbus = "tcp://127.0.0.1:5022" }]
        batteries = [{ id = "east", modbus = "tcp://127.0.0.1:5023", capacity_kwh = 9, max_kw = 3 }]
        [[generators]]
        id = "roof"
        kind = "solar"
        rated_kw = 4
        modbus = "tcp://127.0.0.1:5024"
        circuit = "annex"
        phases = 1
        rotation = "L2L3L1"
    """)
    spec = site_spec(load_station(path))
    assets = (*spec.all_generators, *spec.all_batteries)
    assert [(each.id, each.circuit, each.lines) for each in assets] == [
        ("wind", None, (0, 1, 2)),
        ("roof", "annex", (1,)),
        ("east", None, (0, 1, 2)),
    ]
    assert spec.meters["annex"].modbus == "tcp://127.0.0.1:5022"
