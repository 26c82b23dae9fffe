"""Vehicles as arrays: those plugged in, those to come, and cohorts that keep a plan small."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from edgectl.control.outlook import Arrival, Floats
from edgectl.control.policies.lookahead.past import Past
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.policies.lookahead.timeline import DAY_S, HOUR_S
from edgectl.control.records import Vehicle

_UNSTATED_H = 1.5
"""How much longer a vehicle that stated no energy is taken to charge."""

_CHARGING_CLASSES_H = (1.0, 2.0, 3.5)
_STEADY_SHARE = 0.15
"""Until about this share of a day's energy has arrived, the day says little about its rest."""


class Stays(Struct, frozen=True):
    """One entry for each vehicle. No energy is more than its stay can take."""

    arrival_s: Floats
    departure_s: Floats
    energy_kwh: Floats
    max_kw: Floats

    @classmethod
    def of(cls, rows: Iterable[tuple[float, float, float, float]]) -> Self:
        arrival_s, departure_s, energy_kwh, max_kw = np.array(list(rows), float).reshape(-1, 4).T
        departure_s, max_kw = np.maximum(departure_s, arrival_s + 1), np.maximum(max_kw, 1e-9)
        most_kwh = max_kw * (departure_s - arrival_s) / HOUR_S
        return cls(arrival_s, departure_s, np.clip(energy_kwh, 0, most_kwh), max_kw)

    def pick(self, which: Indices | NDArray[np.bool_]) -> "Stays":
        return Stays(
            self.arrival_s[which],
            self.departure_s[which],
            self.energy_kwh[which],
            self.max_kw[which],
        )

    def room_kwh(self, edges_s: Floats) -> Floats:
        """What each vehicle's rate allows in each step."""
        within_s = np.clip(edges_s, self.arrival_s[:, None], self.departure_s[:, None])
        return np.diff(within_s) * (self.max_kw / HOUR_S)[:, None]

    def due_kwh(self, horizon_s: float) -> Floats:
        """A stay that outlasts the horizon is due its energy in proportion."""
        share = (horizon_s - self.arrival_s) / (self.departure_s - self.arrival_s)
        return self.energy_kwh * np.clip(share, 0, 1)


def plugged_in(vehicles: Sequence[Vehicle], now_s: float) -> Stays:
    return Stays.of(_stay(vehicle, now_s) for vehicle in vehicles)


def _stay(vehicle: Vehicle, now_s: float) -> tuple[float, float, float, float]:
    energy_kwh, departure_s = vehicle.needed_kwh, vehicle.departure_s
    if energy_kwh is None:
        energy_kwh, departure_s = vehicle.max_kw * _UNSTATED_H, None
    if departure_s is None or departure_s <= now_s:
        departure_s = now_s + HOUR_S * energy_kwh / max(vehicle.max_kw, 1e-9)
    return now_s, departure_s, energy_kwh, vehicle.max_kw


def arrived(arrivals: Sequence[Arrival]) -> Stays:
    return Stays.of((a.arrival_s, a.departure_s, a.energy_kwh, a.max_kw) for a in arrivals)


def to_come(seen: Stays, past: Past, examples: Indices, now_s: float) -> Stays:
    """The arrivals of the example days, moved to today and the days after it.

    Today's are scaled by how busy today has been, beside its example at the same time of day.
    """
    day = (seen.arrival_s + past.utc_offset_s) // DAY_S
    ahead, which = np.nonzero(day == examples[:, None])
    stays, shift_s = seen.pick(which), (past.today + ahead - examples[ahead]) * DAY_S
    coming = stays.arrival_s + shift_s > now_s
    steady_kwh = _STEADY_SHARE * stays.energy_kwh[ahead == 0].sum() + 5 * _mean(seen.energy_kwh)
    busy = (seen.energy_kwh[day == past.today].sum() + steady_kwh) / (
        stays.energy_kwh[~coming].sum() + steady_kwh
    )
    scale = np.where(ahead == 0, busy, 1.0)
    moved_s = stays.arrival_s + shift_s, stays.departure_s + shift_s
    return Stays(*moved_s, stays.energy_kwh * scale, stays.max_kw * scale).pick(coming)


def _mean(energy_kwh: Floats) -> float:
    return (float(energy_kwh.sum()) + 1) / (len(energy_kwh) + 1)


class Cohorts(Struct, frozen=True):
    """Vehicles that come, go and charge for about as long, each group planned as one."""

    of_vehicle: Indices
    due_kwh: Floats
    room_kwh: Floats


def cohorts(stays: Stays, edges_s: Floats, blur: int) -> Cohorts:
    """Stays that start and end within the same `blur` steps count as alike."""
    due_kwh = stays.due_kwh(edges_s[-1])
    first = np.searchsorted(edges_s, stays.arrival_s, "right") // blur
    last = np.searchsorted(edges_s, stays.departure_s) // blur
    length = np.searchsorted(_CHARGING_CLASSES_H, due_kwh / stays.max_kw) // blur
    key = (first * (len(edges_s) + 1) + last) * (len(_CHARGING_CLASSES_H) + 1) + length
    keys, of_vehicle = np.unique(key, return_inverse=True)
    room_kwh = np.zeros((len(keys), len(edges_s) - 1))
    np.add.at(room_kwh, of_vehicle, np.minimum(stays.room_kwh(edges_s), due_kwh[:, None]))
    return Cohorts(of_vehicle, np.bincount(of_vehicle, due_kwh), room_kwh)
