"""What sessions cost at a live station, against the simulators' own meters."""

import asyncio
from datetime import UTC

import pytest
from msgspec.structs import replace

from edgectl.clock import Clock
from edgectl.control.months import Month
from edgectl.settings.station import load_station
from edgectl.station.monthly_statement import read_statement
from edgectl.station.status import Mode
from edgectl.store.export import stored_sessions
from edgectl.store.journal import FILE_NAME
from simulators import Fault, Vehicle
from tests.campaigns.costs import emulate
from tests.rig import chargers, meter, rigged, station_file, table
from tests.support import until

GRID = table("grid", limit_kw=40, fallback_kw=12)
FIXED = table("prices", fixed_per_mwh=120)
DEAR_FROM_S = 300
DEAR_LATER = table("[tariff.periods]", fee_per_mwh=380, start="00:05", end="06:00")


def written(folder, *tables, max_kw=11):
    return station_file(
        folder, GRID, chargers(1, max_kw=max_kw), *tables, guard_s=30, meter_seconds=30
    )


def without_samples(spec):
    """Chargers that report their register only at the start and the stop."""
    silent = (replace(each, quirks=("empty-samples",)) for each in spec.chargers)
    return replace(spec, chargers=tuple(silent))


both_kinds = pytest.mark.parametrize("bend", [None, without_samples], ids=["samples", "ends only"])


async def kwh_at(rig, session, elapsed_s):
    await asyncio.sleep(elapsed_s - rig.site.elapsed_s)
    return session.energy_kwh


async def closed(rig, session):
    """Unplug a vehicle, and read its session from the disk."""
    rig.site.unplug(session)
    await until(lambda: not rig.station.journal.sessions.running, within_s=600)
    await rig.station.journal.commit()
    [stored] = stored_sessions(rig.settings.state_dir / FILE_NAME)
    assert stored.priced.kwh == stored.energy_kwh
    return stored.priced


def split_cost(session, cheap_kwh):
    return pytest.approx(0.12 * cheap_kwh + 0.5 * (session.energy_kwh - cheap_kwh), rel=0.02)


@both_kinds
async def test_5_kwh_at_120_per_mwh_cost_60_cents(tmp_path, bend):
    async with rigged(written(tmp_path, FIXED, max_kw=22), bend=bend) as rig:
        session = await rig.plug(Vehicle(energy_kwh=5, taper_kwh=0))
        await until(lambda: session.full, within_s=2000, every_s=60)
        priced = await closed(rig, session)
    assert (priced.cost, priced.amount_due) == pytest.approx((0.6, 0.6), abs=1e-9)
    assert priced.own_share == 0


async def test_with_no_price_there_is_no_cost_but_a_tags_selling_price_is_due(tmp_path):
    own_price = table("[tags]", id="tag", selling_per_mwh=250, allow_list=False)
    async with rigged(written(tmp_path, table("tariff", selling_per_mwh=400), own_price)) as rig:
        session = await rig.plug()
        await asyncio.sleep(120)
        shown = rig.outlet(session).session
    assert shown.cost is None
    assert shown.amount_due == pytest.approx(0.25 * shown.energy_kwh, abs=0.001) != 0


@both_kinds
async def test_a_new_tariff_applies_from_its_reload_on(tmp_path, bend):
    path = written(tmp_path, FIXED)
    async with rigged(path, bend=bend) as rig:
        session = await rig.plug()
        before_kwh = await kwh_at(rig, session, 200)
        path.write_text(path.read_text() + table("tariff", fee_per_mwh=380, selling_per_mwh=500))
        await rig.reload(load_station(path))
        await asyncio.sleep(100)
        priced = await closed(rig, session)
    assert priced.cost == split_cost(session, before_kwh)
    assert priced.amount_due == split_cost(session, before_kwh)


async def test_a_pause_costs_nothing_though_the_charger_reports_only_its_ends(tmp_path):
    async with rigged(written(tmp_path, FIXED, DEAR_LATER), bend=without_samples) as rig:
        session = await rig.plug()
        await kwh_at(rig, session, 200)
        rig.station.set_mode(*rig.identify(session), Mode.PAUSE)
        await kwh_at(rig, session, 700)
        assert (await closed(rig, session)).cost == pytest.approx(0.12 * session.energy_kwh, 1e-3)


@both_kinds
@pytest.mark.parametrize("away", ["charger", "station"])
async def test_energy_that_is_reported_late_has_the_price_of_its_time(tmp_path, bend, away):
    async with rigged(written(tmp_path, FIXED, DEAR_LATER), bend=bend) as rig:
        session = await rig.plug()
        await kwh_at(rig, session, 100)
        if away == "charger":
            rig.site.inject(Fault("drop", "chargers", length_s=500))
        else:
            await rig.kill()
        cheap_kwh = await kwh_at(rig, session, DEAR_FROM_S)
        await kwh_at(rig, session, 500)
        rig.site.unplug(session)
        await kwh_at(rig, session, 900)
        if away == "station":
            await rig.start()
        assert (await closed(rig, session)).cost == split_cost(session, cheap_kwh)


async def test_generation_that_only_the_grid_meter_shows_costs_the_export_pay(tmp_path):
    export = table("tariff", export_limit_kw=30, export_per_mwh=50)
    async with rigged(written(tmp_path, FIXED, export, meter())) as rig:
        rig.site.load.draw(-20)
        await asyncio.sleep(120)
        session = await rig.plug()
        await asyncio.sleep(200)
        priced = await closed(rig, session)
    assert (priced.cost / priced.kwh, priced.own_share) == pytest.approx((0.05, 1), rel=0.01)


async def test_a_session_across_a_months_end_is_in_the_later_statement_which_explains_it(tmp_path):
    clock = Clock.starting_at(Month(2026, 6).start_s(UTC) - 200)
    async with rigged(written(tmp_path, table("prices", fixed_per_mwh=1000)), clock=clock) as rig:
        session = await rig.plug()
        in_may_kwh = await kwh_at(rig, session, 200)
        await asyncio.sleep(100)
        await closed(rig, session)
    journal, names = rig.settings.state_dir / FILE_NAME, rig.settings.display_names()
    may, june = (read_statement(journal, Month(2026, number), UTC, names) for number in (5, 6))
    assert (may.tags, june.sums.cost) == ([], pytest.approx(session.energy_kwh, abs=0.01))
    assert may.bill.to_later_months == june.bill.from_earlier_months
    assert june.bill.from_earlier_months == pytest.approx(in_may_kwh, abs=0.02)


async def test_with_sun_and_a_battery_the_statement_agrees_with_the_meters(tmp_path):
    [june], metered = await emulate(tmp_path, "2026-06-01T16:30", 2, seed=3, period_s=30)
    assert metered.battery_kwh > 1
    assert june.sums.cost == pytest.approx(metered.cost["2026-06"], rel=0.005)
    assert june.sums.own_share == pytest.approx(metered.own_kwh / june.sums.energy_kwh, abs=0.005)
    assert june.bill.cost == pytest.approx(june.sums.cost, rel=0.02)
