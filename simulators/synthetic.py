"""Endless, seeded, synthetic comings and goings, wind and load, brisk enough to watch."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from random import Random

from simulators.specs import ChargerSpec, SiteSpec, Vehicle, Visit

_STEP_S = 10.0
_CUT_IN, _RATED_SPEED, _MEAN_SPEED = 3.5, 13.0, 8.5


def visits(spec: SiteSpec, seed: int, tags: Sequence[str] = ()) -> Iterator[Visit]:
    """Each outlet is in use about two thirds of the time, for 5 to 30 minutes a vehicle."""
    streams = [
        _visits_to(charger, outlet, Random(f"{seed}/{charger.id}/{outlet}"), tags, n % 2 == 0)
        for n, (charger, outlet) in enumerate(_outlets(spec))
    ]
    return heapq.merge(*streams, key=lambda visit: visit.at_s)


def full_load(spec: SiteSpec, tags: Sequence[str] = ()) -> Iterator[Visit]:
    """At every outlet a vehicle that takes all it is offered, and never leaves."""
    for n, (charger, outlet) in enumerate(_outlets(spec)):
        tag = tags[n % len(tags)] if tags else f"SIM{n:05}"
        yield Visit(0.0, Vehicle(tag=tag, energy_kwh=math.inf), charger.id, outlet)


def wind(rated_kw: float, seed: int) -> Iterator[tuple[float, float]]:
    """A wandering speed in m/s, through a cubic power curve."""
    for at_s, gust in _wandering(Random(f"{seed}/wind")):
        speed = _MEAN_SPEED + 2.5 * gust
        share = (speed**3 - _CUT_IN**3) / (_RATED_SPEED**3 - _CUT_IN**3)
        yield at_s, rated_kw * min(1.0, max(0.0, share))


def load(most_kw: float, seed: int) -> Iterator[tuple[float, float]]:
    for at_s, swing in _wandering(Random(f"{seed}/load")):
        yield at_s, most_kw * min(1.0, max(0.0, 0.4 + 0.2 * swing))


def _outlets(spec: SiteSpec) -> list[tuple[ChargerSpec, int]]:
    return [(charger, n + 1) for charger in spec.chargers for n in range(charger.outlets)]


def _visits_to(
    charger: ChargerSpec, outlet: int, rng: Random, tags: Sequence[str], early: bool
) -> Iterator[Visit]:
    at_s = rng.uniform(1, 10) if early else rng.uniform(10, 300)
    while True:
        stay_s, phases = rng.uniform(300, 1800), rng.choice((1, 2, 3, 3, 3))
        used = 1.0 if charger.dc else min(1.0, phases / len(charger.lines))
        energy_kwh = rng.uniform(0.3, 0.9) * used * charger.max_kw * stay_s / 3600
        vehicle = Vehicle(
            tag=rng.choice(tags) if tags else f"SIM{rng.randrange(100_000):05}",
            energy_kwh=energy_kwh,
            stay_s=stay_s,
            phases=phases,
            taper_kwh=energy_kwh / 10,
            reaction_s=rng.uniform(1, 4),
            iso15118=rng.random() < 0.5,
        )
        yield Visit(at_s, vehicle, charger.id, outlet)
        at_s += stay_s + 10 + rng.expovariate(1 / 500)


def _wandering(rng: Random) -> Iterator[tuple[float, float]]:
    """Standard normal values that forget their past in about five minutes."""
    kept, value = math.exp(-_STEP_S / 300), 0.0
    for step in itertools.count():
        yield step * _STEP_S, value
        value = kept * value + math.sqrt(1 - kept**2) * rng.gauss()
