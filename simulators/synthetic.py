"""Synthetic vehicles, wind, sun and buildings: endless, seeded, and quick enough to watch."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from random import Random

from simulators.specs import ChargerSpec, SiteSpec
from simulators.visits import Vehicle, Visit

_STEP_S = 10.0
_CORRELATION_S = 300.0
_CUT_IN_M_S, _RATED_M_S, _MEAN_M_S, _GUST_M_S = 3.5, 13.0, 8.5, 2.5
_SUNRISE_H, _DAYLIGHT_H = 6.0, 12.0
_CLEAR_NOON_SHARE, _CLOUD_DIMMING = 0.9, 0.75
# In standard deviations of the noise: some cloud a third of the time, thick cloud a sixth.
_THIN_CLOUD, _THICK_CLOUD = 0.4, 1.0
_MEAN_LOAD_SHARE, _LOAD_SWING_SHARE = 0.4, 0.2


def visits(spec: SiteSpec, seed: int, tags: Sequence[str] = ()) -> Iterator[Visit]:
    """Arrivals that fill each outlet two thirds of the time, for 5 to 30 minutes each."""
    streams = [
        _visits_to(charger, outlet, Random(f"{seed}/{charger.id}/{outlet}"), tags, n % 2 == 0)
        for n, (charger, outlet) in enumerate(_outlets(spec))
    ]
    return heapq.merge(*streams, key=lambda visit: visit.at_s)


def full_load(spec: SiteSpec, tags: Sequence[str] = ()) -> Iterator[Visit]:
    """One arrival at every outlet, of a vehicle that takes all it is offered, and never leaves."""
    for n, (charger, outlet) in enumerate(_outlets(spec)):
        tag = tags[n % len(tags)] if tags else f"SIM{n:05}"
        yield Visit(0.0, Vehicle(tag=tag, energy_kwh=math.inf), charger.id, outlet)


def wind(rated_kw: float, seed: int) -> Iterator[tuple[float, float]]:
    """A turbine's (seconds, kW): a varying wind speed through a cubic power curve."""
    for at_s, gust in _noise(Random(f"{seed}/wind")):
        speed_m_s = _MEAN_M_S + _GUST_M_S * gust
        share = (speed_m_s**3 - _CUT_IN_M_S**3) / (_RATED_M_S**3 - _CUT_IN_M_S**3)
        yield at_s, rated_kw * _clamped(share)


def sun(rated_kw: float, seed: int, start_hour: float) -> Iterator[tuple[float, float]]:
    """A solar inverter's (seconds, kW): an arc from 6:00 to 18:00, with passing clouds."""
    for at_s, noise in _noise(Random(f"{seed}/sun")):
        day_share = (start_hour + at_s / 3600 - _SUNRISE_H) % 24 / _DAYLIGHT_H
        clear_share = _CLEAR_NOON_SHARE * math.sin(math.pi * day_share) if day_share < 1 else 0.0
        cloud = _clamped((noise - _THIN_CLOUD) / (_THICK_CLOUD - _THIN_CLOUD))
        yield at_s, rated_kw * clear_share * (1 - _CLOUD_DIMMING * cloud)


def load(most_kw: float, seed: int, circuit: str | None = None) -> Iterator[tuple[float, float]]:
    """A building's (seconds, kW), which differ from circuit to circuit."""
    for at_s, swing in _noise(Random(f"{seed}/load{circuit or ''}")):
        yield at_s, most_kw * _clamped(_MEAN_LOAD_SHARE + _LOAD_SWING_SHARE * swing)


def _clamped(share: float) -> float:
    return min(1.0, max(0.0, share))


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


def _noise(rng: Random) -> Iterator[tuple[float, float]]:
    """Standard normal values, each correlated with those of the last `_CORRELATION_S`."""
    kept, value = math.exp(-_STEP_S / _CORRELATION_S), 0.0
    for step in itertools.count():
        yield step * _STEP_S, value
        value = kept * value + math.sqrt(1 - kept**2) * rng.gauss()
