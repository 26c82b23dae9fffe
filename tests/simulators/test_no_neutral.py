"""Sites of 3 x 230 V, where one-phase loads hang between two lines."""

import math
from asyncio import sleep

import pytest
from pytest import approx

from edgectl.cli.simulate import site_spec
from edgectl.settings.station import load_station
from simulators import ChargerSpec, Site, SiteSpec, Vehicle
from tests.rig import station_file, table
from tests.simulators.controller import controlled

STAR_VOLTS = 230 / math.sqrt(3)


def delta(*chargers, **more):
    return SiteSpec(chargers=chargers, volts=STAR_VOLTS, neutral=False, **more)


def one_phase(name, line, amps, **more):
    return ChargerSpec(name, max_kw=0.23 * amps, lines=(line,), **more)


@pytest.mark.parametrize(
    ("line", "return_line", "amps"),
    [(0, None, (32, 32, 0)), (2, None, (32, 0, 32)), (0, 2, (32, 0, 32)), (2, 1, (0, 32, 32))],
)
async def test_a_one_phase_charger_loads_two_lines_in_full(line, return_line, amps):
    async with controlled(delta(one_phase("A", line, 32, return_line=return_line))) as c:
        await c.charge(61)
        assert (c.site.grid.kw, *c.site.grid.amps) == approx((7.36, *amps))
        assert sum(c.site.grid.active_amps) * STAR_VOLTS == approx(7360)
    assert c.readings()[0]["Current.Import", "L1"] == 32


async def test_a_shared_line_carries_the_phasor_sum():
    async with controlled(delta(one_phase("A", 0, 20), one_phase("B", 1, 16), fuse_a=30)) as c:
        sessions = [c.site.plug(), await c.charge()]
        shared_a = math.sqrt(20 * 20 + 16 * 16 + 20 * 16)
        assert c.site.grid.amps == approx((20, shared_a, 16))
        [excess] = c.site.limits.excesses()
        assert (excess.limit, excess.size) == ("L2", approx(shared_a - 30))
        for session in sessions:
            c.site.unplug(session)
        assert c.site.grid.amps == (0, 0, 0)


@pytest.mark.parametrize(
    ("phases", "kw", "amps"),
    [(3, 2.3 * math.sqrt(3), (10, 10, 10)), (2, 2.3, (0, 10, 10)), (1, 2.3, (0, 10, 10))],
)
async def test_a_vehicle_at_a_three_phase_charger(phases, kw, amps):
    async with controlled(delta(ChargerSpec("A", lines=(2, 1, 0), volts=STAR_VOLTS))) as c:
        await c.install((0, 10))
        session = c.site.plug(Vehicle(phases=phases))
        await sleep(5)
        assert (session.kw, *c.site.grid.amps) == approx((kw, *amps))


async def test_other_load_on_one_line_returns_through_the_next():
    async with Site(delta()) as site:
        site.load.draw(2.3, lines=(1,))
        assert site.grid.amps == approx((0, 10, 10))


def test_a_return_line_is_another_line():
    with pytest.raises(ValueError, match="return line"):
        one_phase("A", 1, 16, return_line=1)


def test_a_station_file_gives_the_return_line_by_its_rotation(tmp_path):
    charger = table("[chargers]", id="A", max_kw=7.36, phases=1, rotation="L2L1L3")
    path = station_file(tmp_path, table("grid", limit_kw=22), charger)
    [spec] = site_spec(load_station(path)).chargers
    assert (spec.lines, spec.return_line) == ((1,), 0)
