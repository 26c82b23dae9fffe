"""Quirks and faults may be combined freely."""

import asyncio
from random import Random
from typing import get_args

import pytest
from pytest import approx

from simulators import ChargerSpec, SiteSpec, random_faults, synthetic
from simulators.quirks import ChargerQuirk
from tests.simulators.controller import both, controlled


@both
@pytest.mark.parametrize("seed", range(4))
async def test_the_transactions_hold_all_the_energy_whatever_the_mix(version, seed):
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    rng = Random(f"{version}/{seed}")
    quirks = tuple(rng.sample(get_args(ChargerQuirk), 8))
    spec = SiteSpec(chargers=(ChargerSpec("CP1", outlets=2, version=version, quirks=quirks),))
    async with controlled(spec, ready=False) as c:
        faults = random_faults(seed, c.site.fault_targets, 1500, 20, longest_s=300)
        c.site.play(visits=synthetic.visits(spec, seed), faults=faults)
        await asyncio.sleep(2000)
    within_kwh = sum(each.energy_kwh for each in c.charger.transactions)
    assert within_kwh == approx(0 if c.charger.spec.plug_in_mode else c.site.delivered_kwh)
    assert errors == []
