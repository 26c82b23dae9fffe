"""Twenty mixed, rotated vehicles that come and go under nested fuses."""

import asyncio
from random import Random

import numpy as np
from scipy.optimize import linprog

from simulators import Vehicle, Visit
from tests.rig import rigged, station_file, table

ROTATIONS = ("L1L2L3", "L2L3L1", "L3L1L2")
FUSES_A = {None: 125, "deck": 80, "row": 40}
ABOVE = {None: [None], "deck": ["deck", None], "row": ["row", "deck", None]}
SPAN_S = 3600


def site_file(folder, **grid):
    tables = [
        table("grid", limit_kw=200, fuse_a=FUSES_A[None], **grid),
        table("[circuits]", id="deck", fuse_a=FUSES_A["deck"]),
        table("[circuits]", id="row", fuse_a=FUSES_A["row"], parent="deck"),
    ]
    for n in range(20):
        keys = {"circuit": "row"} if n < 6 else {"circuit": "deck"} if n < 13 else {}
        keys |= {"max_kw": 22 if n % 4 == 0 else 11, "rotation": ROTATIONS[n % 3]}
        tables.append(table("[chargers]", id=f"CP{n + 1}", **keys))
    return station_file(folder, *tables, guard_s=5, meter_seconds=20, lease_seconds=300)


def visits(seed):
    rng, made = Random(seed), []
    for n in range(20):
        at_s = rng.uniform(0, 300)
        while at_s < SPAN_S:
            phases, amps = rng.choice(((1, 16), (1, 32), (2, 16), (3, 16), (3, 16), (3, 32)))
            stay_s = rng.uniform(900, 3000)
            vehicle = Vehicle(
                phases=phases, max_kw=phases * amps * 0.23, stay_s=stay_s, energy_kwh=100
            )
            made.append(Visit(at_s, vehicle, f"CP{n + 1}"))
            at_s += stay_s + rng.uniform(30, 600)
    return sorted(made, key=lambda visit: visit.at_s)


def most_kw(site):
    """What the fuses and the vehicles now present allow, with no minimum current."""
    present = [(c.spec, o.session) for c in site.chargers.values() for o in c.outlets if o.session]
    if not present:
        return 0.0
    rows = [
        [
            fuse in ABOVE[spec.circuit] and line in spec.lines[: each.phases]
            for spec, each in present
        ]
        for fuse in FUSES_A
        for line in range(3)
    ]
    kw_per_a = np.array([0.23 * each.phases for _, each in present])
    amps = [
        (0, min(spec.max_a, each.vehicle.max_kw / 0.23 / each.phases)) for spec, each in present
    ]
    return -linprog(
        -kw_per_a, np.array(rows, float), np.repeat([*FUSES_A.values()], 3), bounds=amps
    ).fun


async def share_of_the_possible(rig, seed):
    rig.site.play(visits=visits(seed))
    drawn_kw = possible_kw = 0.0
    for _ in range(SPAN_S // 30):
        await asyncio.sleep(30)
        drawn_kw += rig.site.grid.kw
        possible_kw += most_kw(rig.site)
    return drawn_kw / possible_kw


async def test_no_phase_passes_its_fuse_and_nine_tenths_of_the_possible_is_used(tmp_path):
    async with rigged(site_file(tmp_path)) as rig:
        share = await share_of_the_possible(rig, seed=1)
        print(f"{share:.3f} of the possible power")
        assert rig.site.limits.excesses() == []
        assert share >= 0.9


async def test_the_bound_on_imbalance_holds(tmp_path):
    async with rigged(site_file(tmp_path, imbalance_a=20)) as rig:
        rig.site.play(visits=visits(seed=2))
        await asyncio.sleep(SPAN_S / 2)
        assert rig.breaches() == []
        assert rig.site.delivered_kwh > 25
