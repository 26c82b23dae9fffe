"""Seeded fault schedules through the real station, judged at the simulators' meters.

python -m tests.campaigns.faults --seeds 1000     # many
python -m tests.campaigns.faults --seed 17        # one, with its schedule and log
"""

import asyncio
import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import AsyncExitStack, ExitStack, suppress
from functools import partial
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

import click
from msgspec.structs import replace

from edgectl.settings.grid_operator import CONTROL_BOX
from edgectl.settings.station import load_station
from edgectl.tasks import running
from simulators import BackEnd, Fault, Vehicle, Visit, random_faults, run_fast
from tests import rig as tables
from tests.campaigns.contacts import RandomContacts
from tests.campaigns.oddities import MESSAGE_FAULTS, Oddities
from tests.campaigns.trees import SiteTree
from tests.campaigns.verdicts import Judge
from tests.kept_outlets import stale_outlets
from tests.rig import MIDNIGHT_S, rigged, station_file, table

FAILURES = ("breach", "error")
SPAN_S = 600
LEASE_S = 60
ROTATIONS = ("L1L2L3", "L2L3L1", "L3L1L2")


def _as_ordered(limit, _from_s, _to_s):
    return limit.order.amps if limit.order else 0.0


SABOTAGES = {
    "consumption-cap": {"edgectl.station.site.cap_sizes": lambda *_: {}},
    "leases": {"edgectl.chargers.limits.profiles.expiring": lambda *_: None},
    # Raises go out at once, and a lowering counts as done when it is ordered.
    "lower-before-raise": {
        "edgectl.control.guard._step_towards": lambda _, targets_kw, __: targets_kw,
        "edgectl.chargers.limits.outlet_limit.OutletLimit.worst_case_amps": _as_ordered,
    },
}


def run_seed(
    seed, without=None, verbose=False, plain=False, tree=False, contacts=False, hybrid=False
):
    """Each excess that outlasts the reaction time, with its verdict, and each error."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        for target, stand_in in SABOTAGES.get(without, {}).items():
            stack.enter_context(patch(target, stand_in))
        stale = stack.enter_context(stale_outlets())
        box = RandomContacts(seed) if contacts else None
        site_tree = SiteTree(seed, hybrid) if tree or hybrid else None
        verdicts, kwh = run_fast(
            _play(seed, Oddities(seed, plain), site_tree, box, folder, verbose)
        )
        return verdicts + [(each, "error") for each in stale], kwh


async def _play(seed, odd, tree, box, folder, verbose):
    rng = Random(seed)
    async with AsyncExitStack() as stack:
        tables = [*(tree.tables(odd) if tree else _flat_site(rng, odd)), *_chargers(rng, odd)]
        if odd.has_back_end:
            tables.append(await _back_end(stack, *odd.outage_s(SPAN_S)))
        path = station_file(folder, *tables, lease_seconds=LEASE_S)
        if box:
            path.write_text(path.read_text() + "".join(box.tables(load_station(path))))
        opening = rigged(path, bend=partial(_mixed, rng, odd), until_ready=False)
        rig = await stack.enter_async_context(opening)
        site, settings = rig.site, rig.settings
        with suppress(TimeoutError):
            await rig.ready()
        targets = {
            name: set(kinds).difference(MESSAGE_FAULTS)
            for name, kinds in site.fault_targets.items()
        }
        if box:
            # No controller can tell a frozen input from a contact that stays as it is.
            targets[CONTROL_BOX].remove("frozen")
        faults = random_faults(seed, targets, SPAN_S - 150, rng.randint(2, 7), 400)
        faults += odd.faults(site.chargers, SPAN_S - 150)
        outage_s = (rng.uniform(60, SPAN_S - 200), rng.uniform(1, 180), rng.random() < 0.5)
        generation, loads = tree.weather(settings, _steps) if tree else _flat_weather(rng, settings)
        visits = _visits(rng, odd, len(site.outlets))
        switches = box.play(site, SPAN_S) if box else {}
        if verbose:
            print(*((each.id, each.version, each.quirks) for each in site.spec.chargers), sep="\n")
            print(path.read_text(), *faults, f"outage {outage_s}", *visits, sep="\n")
            print(generation, loads, switches, sep="\n")
        site.play(visits=visits, generation=generation, loads=loads, faults=faults)
        judge, blamed = Judge(rig, faults), set()
        watching = [asyncio.create_task(each) for each in (judge.watch(), _watch(rig, blamed))]
        watching += [asyncio.create_task(_narrate(site))] if verbose else []
        if rng.random() < 0.5:
            await _outage(rig, judge, *outage_s)
        await asyncio.sleep(SPAN_S - site.elapsed_s)
        for task in watching:
            assert not task.done(), task.exception()
            task.cancel()
        errors = [each for charger in site.chargers.values() for each in charger.violations]
        errors += [each for each in rig.alerts() if each[1] == "failed"]
        errors += judge.wrongly_blamed(blamed)
        return judge.verdicts() + [(each, "error") for each in errors], site.delivered_kwh


async def _back_end(stack, down_at_s, down_for_s):
    """Returns its table in the station file."""

    async def fail():
        await asyncio.sleep(down_at_s)
        await back_end.down()
        await asyncio.sleep(down_for_s)
        await back_end.up()

    back_end = await stack.enter_async_context(BackEnd(start_s=MIDNIGHT_S))
    back_end.rules.concurrent_tx_v16 = False
    await stack.enter_async_context(running(fail()))
    return table("ocpp.upstream", url=back_end.url, offline="accept")


async def _watch(rig, blamed):
    """Collect the chargers that the station says draw more than their limit."""
    while True:
        alerts = rig.alerts() if rig.station else ()
        blamed.update(source for source, kind in alerts if kind.endswith("disobeys"))
        await asyncio.sleep(2)


async def _narrate(site):
    told = None
    while True:
        sources = {f"{name or 'main'} load": each.point for name, each in site.loads.items()}
        sources |= site.generators | site.batteries
        line = f"grid {site.grid.kw:.1f} kW, {[round(amps) for amps in site.grid.amps]} A; "
        line += "".join(f"{name} {each.kw:.1f}; " for name, each in sources.items() if each)
        line += f"outlets {[round(each.point.kw, 1) for each in site.outlets]}"
        if line != told:
            print(f"{site.elapsed_s:.0f} s: {(told := line)}", flush=True)
        await asyncio.sleep(1)


async def _outage(rig, judge, start_s, length_s, killed):
    """The station dies and is started again, or hears nothing and is heard by nobody."""
    await asyncio.sleep(start_s - rig.site.elapsed_s)
    cuts = [Fault("silence", name, start_s, length_s) for name in ("chargers", *rig.site.devices)]
    judge.faults += cuts
    if killed:
        await rig.kill()
        await asyncio.sleep(length_s)
        await rig.start()
    else:
        rig.site.play(faults=cuts)


def _flat_site(rng, odd):
    limit_kw, metered = rng.randint(15, 45), rng.random() < 0.6
    grid = {"limit_kw": limit_kw, "fallback_kw": round(limit_kw * rng.uniform(0.3, 0.8))}
    if not metered and rng.random() < 0.5:
        grid["fallback_kw"] = limit_kw
    if rng.random() < 0.4:
        grid["fuse_a"] = round(limit_kw * 1.45 + rng.uniform(1, 6))
    yield table("grid", **odd.grid(grid))
    yield tables.meter() if metered else ""
    yield tables.battery(max_kw=rng.randint(10, 30)) if rng.random() < 0.6 else ""
    yield tables.wind(rated_kw=rng.randint(10, limit_kw)) if rng.random() < 0.6 else ""
    yield table("[circuits]", id="row", fuse_a=rng.choice((20, 25, 32)))


def _flat_weather(rng, settings):
    wind = _steps(rng, settings.wind.rated_kw if settings.wind else 0)
    load = _steps(rng, settings.grid.limit_kw - settings.fallback_kw if settings.grid.meter else 0)
    return {"wind": wind} if settings.wind else {}, {None: load}


def _chargers(rng, odd):
    for n in range(rng.randint(3, 5)):
        keys = {"circuit": "row"} if rng.random() < 0.4 else {}
        keys |= {"max_kw": rng.choice((11, 22)), "outlets": rng.choice((1, 1, 2))}
        keys = odd.charger(f"CP{n + 1}", keys | {"rotation": rng.choice(ROTATIONS)})
        yield table("[chargers]", id=f"CP{n + 1}", **keys)


def _mixed(rng, odd, spec):
    versions = ("1.6", "2.0.1")
    chargers = (replace(each, version=rng.choice(versions)) for each in spec.chargers)
    return replace(spec, chargers=tuple(map(odd.hardware, chargers)))


def _steps(rng, most_kw):
    times_s = [0, *sorted(round(rng.uniform(0, SPAN_S), 1) for _ in range(3))]
    return [(at_s, round(most_kw * rng.choice((0, 1, rng.random())), 1)) for at_s in times_s]


def _visits(rng, odd, outlets):
    times_s = [rng.uniform(5, 30) for _ in range(outlets // 2)]
    times_s += [rng.uniform(30, SPAN_S - 60) for _ in range(outlets + 2)]
    return [
        Visit(
            round(at_s, 1),
            odd.vehicle(
                Vehicle(tag=f"T{n}", phases=rng.choice((1, 3, 3)), stay_s=rng.randint(100, SPAN_S))
            ),
        )
        for n, at_s in enumerate(sorted(times_s))
    ]


@click.command()
@click.option("--seeds", default=1000, help="How many to run.")
@click.option("--first", default=0, help="The first of them.")
@click.option("--seed", type=int, help="Run only this one, and tell all about it.")
@click.option("--without", type=click.Choice(list(SABOTAGES)), help="Switch off a safeguard.")
@click.option("--plain", is_flag=True, help="No quirks, odd vehicles, odd wiring or back end.")
@click.option("--tree", is_flag=True, help="Sites with sun, two batteries and a metered circuit.")
@click.option("--hybrid", is_flag=True, help="As --tree, with a hybrid inverter of some family.")
@click.option("--contacts", is_flag=True, help="A grid operator's contacts that switch at random.")
@click.option("--jobs", type=int, help="Processes; by default one a core.")
def main(seeds, first, seed, without, plain, tree, hybrid, contacts, jobs):
    numbers = range(first, first + seeds) if seed is None else [seed]
    logging.basicConfig(stream=sys.stdout, level=logging.ERROR if seed is None else logging.INFO)
    counts, delivered_kwh = Counter(), 0.0
    site = {"plain": plain, "tree": tree, "hybrid": hybrid, "contacts": contacts}
    run = partial(run_seed, without=without, verbose=seed is not None, **site)
    with ProcessPoolExecutor(jobs) as pool:
        for number, (verdicts, kwh) in zip(numbers, pool.map(run, numbers), strict=True):
            counts.update({verdict for _, verdict in verdicts} or {"within every limit"})
            delivered_kwh += kwh
            for excess, verdict in verdicts:
                if verdict in FAILURES or seed is not None:
                    print(f"seed {number}: {verdict}: {excess}", flush=True)
    print(f"{len(numbers)} schedules, {delivered_kwh:,.0f} kWh delivered: {dict(counts)}")
    sys.exit(any(counts[each] for each in FAILURES))


if __name__ == "__main__":
    main()
