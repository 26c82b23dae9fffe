from asyncio import sleep
from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from simulators import (
    BatterySpec,
    ChargerSpec,
    CircuitSpec,
    Excess,
    Fault,
    FeederNode,
    MeterSpec,
    Site,
    SiteSpec,
    TurbineSpec,
    Vehicle,
    Visit,
    random_faults,
    run_fast,
    synthetic,
)
from simulators.truth import totals_of
from tests.simulators.controller import controlled

BATTERY = BatterySpec(capacity_kwh=10, max_kw=20, charge_efficiency=0.8, discharge_efficiency=0.9)
MIXED = SiteSpec(
    chargers=(
        ChargerSpec("A", lines=(1, 2, 0), circuit="row"),
        ChargerSpec("B", lines=(2,), max_kw=7.36, circuit="garage", version="2.0.1"),
        ChargerSpec("C", dc=True, max_kw=69, outlets=2),
    ),
    circuits=(CircuitSpec("row", 16, "garage"), CircuitSpec("garage", 40)),
    battery=BATTERY,
    turbine=TurbineSpec(rated_kw=50),
    meter=MeterSpec(),
    limit_kw=100,
)


async def test_a_vehicle_reacts_late_tapers_and_stops_at_its_energy():
    async with controlled(max_kw=10, meter_interval_s=0) as c:
        changes = []
        c.site.grid.listeners.append(lambda: changes.append((c.site.elapsed_s, c.site.grid.kw)))
        session = c.site.plug(Vehicle(energy_kwh=12, taper_kwh=2, reaction_s=4))
        await sleep(5400)
    assert [kw for _, kw in changes] == approx([10, 7.5, 5, 3, 0])
    assert [at_s for at_s, _ in changes[:2]] == approx([4.1, 3604.1])
    assert session.energy_kwh == approx(12)


async def test_currents_land_on_the_rotated_phases_of_every_circuit_above():
    async with controlled(MIXED) as c:
        site, one_phase = c.site, Vehicle(phases=1, max_kw=2.3)
        site.plug(one_phase, "A")
        site.plug(Vehicle(), "B")
        site.plug(Vehicle(phases=1), "C")
        site.turbine.blow(6.9)
        await sleep(61)
        assert site.circuits["row"].amps == approx((0, 10, 0))
        assert site.circuits["garage"].amps == approx((0, 10, 32))
        assert site.grid.amps == approx((90, 100, 122))
        # The charger knows nothing of its rotation.
        assert any(reading.get(("Current.Import", "L1")) == 10 for reading in c.readings())


async def test_a_fuse_and_the_imbalance_are_watched_per_phase():
    spec = SiteSpec(fuse_a=25, imbalance_a=20)
    async with Site(spec) as site:
        site.load.draw(6.9, lines=[2])
        await sleep(10)
        assert site.limits.excesses() == [
            Excess("imbalance", 0, 10, approx(10), "A"),
            Excess("L3", 0, 10, approx(5), "A"),
        ]


async def test_an_excess_has_its_start_length_and_greatest_size():
    async with Site(SiteSpec(limit_kw=10)) as site:
        site.play(load=[(5, 12), (6, 17), (7, 11), (9, 10), (20, 11), (21, 0)])
        await sleep(30)
        assert site.limits.excesses() == [
            Excess("grid", 5, 4, 7, "kW"),
            Excess("grid", 20, 1, 1, "kW"),
        ]
        assert len(site.limits.excesses(longer_than_s=2)) == 1
        assert site.grid.peak_kw == 17


async def test_lowering_a_limit_starts_an_excess():
    async with Site(SiteSpec()) as site:
        site.load.draw(8)
        await sleep(3)
        site.limits["grid"].value = 5
        await sleep(2)
        site.limits["grid"].value = float("inf")
        await sleep(2)
        assert site.limits.excesses() == [Excess("grid", 3, 2, 3, "kW")]


async def test_a_state_that_lasts_no_time_neither_starts_nor_ends_an_excess():
    async with Site(SiteSpec(limit_kw=10)) as site:
        site.play(load=[(1, 50), (1, 5), (2, 12), (4, 0), (4, 12), (6, 90), (6, 0)])
        await sleep(10)
        assert site.limits.excesses() == [Excess("grid", 2, 4, 2, "kW")]
        assert site.grid.peak_kw == 12


async def test_the_battery_has_losses_and_stops_at_either_end():
    async with Site(SiteSpec(battery=BATTERY)) as site:
        battery = site.battery
        battery.command(-100)
        await sleep(1)
        assert battery.kw == -20
        await sleep(3600)
        assert (battery.kw, battery.soc_percent, site.grid.imported_kwh) == approx((0, 100, 6.25))
        battery.command(10)
        await sleep(7200)
        assert (battery.kw, battery.stored_kwh, site.grid.exported_kwh) == approx((0, 0, 9))


async def test_a_node_carries_its_own_load_and_all_below_it():
    async with FeederNode(30) as top, FeederNode(parent=top) as low:
        async with Site(SiteSpec(), node=low) as first, Site(SiteSpec(), node=top) as second:
            for load, kw in ((top.load, 1), (low.load, 2), (first.load, 10), (second.load, 20)):
                load.draw(kw)
            await sleep(3600)
        assert (low.point.imported_kwh, top.point.imported_kwh) == approx((12, 33))
        assert top.limits.excesses() == [Excess("capacity", 0, 3600, 3, "kW")]


async def test_a_departure_makes_room_for_an_arrival_of_the_same_instant():
    async with controlled() as c:
        c.site.play(visits=[Visit(at_s, Vehicle(stay_s=100)) for at_s in (100, 200, 250, 300)])
        await sleep(500)
    assert [session.arrived_s for session in c.site.sessions] == approx([100, 200, 300])
    assert c.site.turned_away == 1


@pytest.mark.parametrize(
    "spec",
    [
        SiteSpec(chargers=(ChargerSpec("A", circuit="nowhere"),)),
        SiteSpec(circuits=(CircuitSpec("a", 16, "b"), CircuitSpec("b", 16, "a"))),
        SiteSpec(chargers=(ChargerSpec("A"), ChargerSpec("A"))),
        SiteSpec(meter=MeterSpec(models=(999,))),
        SiteSpec(meter=MeterSpec(profile="abacus")),
    ],
)
async def test_a_site_that_cannot_be_built_is_refused(spec):
    with pytest.raises(ValueError):
        Site(spec)


@pytest.mark.parametrize("fault", [Fault("drop", "nobody"), Fault("clock_jump", "meter")])
async def test_a_fault_that_cannot_happen_is_refused(fault):
    with pytest.raises(ValueError, match=fault.target):
        Site(MIXED).inject(fault)


async def eventful_run(seed):
    async with controlled(MIXED) as c:
        site = c.site
        site.play(
            visits=synthetic.visits(MIXED, seed),
            wind=synthetic.wind(50, seed),
            load=synthetic.load(20, seed),
            faults=random_faults(seed, site.fault_targets, 1500, 25, longest_s=300),
        )
        site.battery.command(seed % 41 - 20)
        await sleep(2000)
        assert all(charger.online and not charger.violations for charger in site.chargers.values())
        grid, battery = site.grid, site.battery
        supplied = grid.imported_kwh + site.turbine.generated_kwh + battery.discharged_kwh
        used = grid.exported_kwh + battery.charged_kwh + site.load.point.imported_kwh
        assert supplied - used == approx(sum(session.energy_kwh for session in site.sessions))
        return totals_of(site), c.frames


@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_energy_is_conserved_and_chargers_recover_whatever_the_faults(seed):
    totals, _ = run_fast(eventful_run(seed))
    assert totals["delivered_kwh"] > 0


def test_a_seed_replays_exactly():
    assert run_fast(eventful_run(1)) == run_fast(eventful_run(1))


async def test_counters_stand_still_once_a_site_is_left():
    async with Site(SiteSpec()) as site:
        site.load.draw(1)
        await sleep(3600)
    await sleep(3600)
    assert site.grid.imported_kwh == approx(1)


def test_seeds_differ():
    targets = {"CP1": ("drop", "slow")}
    assert random_faults(1, targets, 100, 5) != random_faults(2, targets, 100, 5)
    assert list(islice(synthetic.wind(9, 1), 9)) != list(islice(synthetic.wind(9, 2), 9))
