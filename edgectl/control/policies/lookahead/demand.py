"""Vehicles as arrays: those plugged in, those to come, and cohorts that keep a plan small."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, replace
from numpy.typing import ArrayLike, NDArray

from edgectl.control.floats import Floats, differences
from edgectl.control.policies.lookahead.horizon import DAY_S, HOUR_S
from edgectl.control.policies.lookahead.hourly_history import HourlyHistory, repeated
from edgectl.control.policies.lookahead.program import Indices
from edgectl.control.records import PluggedVehicle

_LEAST_KW = 1e-9
_NOTHING_KWH = 1e-9

_UNSTATED_H = 1.5
"""How much longer a vehicle that stated no energy is taken to charge."""

_CHARGING_CLASSES_H = np.array([1.0, 2.0, 3.5])

_BUSY_VEHICLES = 4
"""With so many a day, fewer than one day in fifty has none by chance."""

_STEADY_VEHICLES = 5
_STEADY_SHARE = 0.15
"""Until so many vehicles and this share of a day have come, the day says little about its rest."""


class Stays(Struct, frozen=True):
    """One entry for each vehicle, and the scenario that it comes in.

    No energy is more than its stay can take.
    """

    arrival_s: Floats
    departure_s: Floats
    energy_kwh: Floats
    max_kw: Floats
    scenario: Indices

    @classmethod
    def of(cls, rows: ArrayLike) -> Self:
        """From a row for each vehicle, with the fields of an `Arrival`."""
        table = np.asarray(rows, float).reshape(-1, 4)
        arrival_s, departure_s, energy_kwh, max_kw = table.T
        departure_s, max_kw = np.maximum(departure_s, arrival_s + 1), np.maximum(max_kw, _LEAST_KW)
        energy_kwh = np.minimum(
            np.maximum(energy_kwh, 0), max_kw * (departure_s - arrival_s) / HOUR_S
        )
        return cls(arrival_s, departure_s, energy_kwh, max_kw, np.zeros(len(table), np.intp))

    def pick(self, which: Indices | NDArray[np.bool_]) -> "Stays":
        return Stays(*(column[which] for column in astuple(self)))

    def moved(self, by_s: Floats) -> "Stays":
        return replace(self, arrival_s=self.arrival_s + by_s, departure_s=self.departure_s + by_s)

    def room_kwh(self, edges_s: Floats) -> Floats:
        """What each vehicle's rate allows in each step."""
        within_s = np.minimum(
            np.maximum(edges_s, self.arrival_s[:, None]), self.departure_s[:, None]
        )
        return differences(within_s) * (self.max_kw / HOUR_S)[:, None]

    def due_kwh(self, horizon_s: float) -> Floats:
        """A stay that outlasts the horizon is due its energy in proportion."""
        share = (horizon_s - self.arrival_s) / (self.departure_s - self.arrival_s)
        due_kwh: Floats = self.energy_kwh * share.clip(0, 1)
        return due_kwh


def plugged_in(vehicles: Sequence[PluggedVehicle], now_s: float) -> Stays:
    return Stays.of([_stay(vehicle, now_s) for vehicle in vehicles])


def _stay(vehicle: PluggedVehicle, now_s: float) -> tuple[float, float, float, float]:
    energy_kwh, departure_s = vehicle.needed_kwh, vehicle.departure_s
    if energy_kwh is None:
        energy_kwh, departure_s = vehicle.max_kw * _UNSTATED_H, None
    if departure_s is None or departure_s <= now_s:
        departure_s = now_s + HOUR_S * energy_kwh / max(vehicle.max_kw, _LEAST_KW)
    return now_s, departure_s, energy_kwh, vehicle.max_kw


def example_days(seen: Stays, past: HourlyHistory, days: range, count: int) -> Indices:
    """A column of `count` like days for each of `days`, the same weekday first.

    Where a day without vehicles can't be chance, the site was closed, and the day is no example.
    """
    first_day = past.first_hour // 24 - 1
    seen_on = past.day_of(seen.arrival_s) - first_day
    counts = np.bincount(seen_on[seen_on >= 0], minlength=past.today - first_day).tolist()
    columns = []
    for day in days:
        alike = past.latest_like(day)
        visited = {each: came for each in alike if (came := counts[each - first_day])}
        if visited and sum(visited.values()) >= _BUSY_VEHICLES * len(visited):
            alike = list(visited)
        columns.append(repeated(sorted(alike, key=lambda each: (each - day) % 7 > 0), count))
    return np.array(columns).T


def expected_arrivals(
    seen: Stays, past: HourlyHistory, examples: Indices, edges_s: Floats
) -> Stays:
    """The arrivals of each scenario's example days, moved to today and the days after it.

    Today's are scaled by how busy today has been, beside its example at the same time of day. A
    busy morning may only be an early one, and a single scenario with an invented crowd would make
    the whole plan buy. So a rise is half believed, and never passes the busiest example.
    """
    day = past.day_of(seen.arrival_s)
    matches = day == examples[..., None]
    scenario, ahead, which = np.unravel_index(np.flatnonzero(matches), matches.shape)
    stays = seen.pick(which).moved((past.today + ahead - examples[scenario, ahead]) * float(DAY_S))
    gone_by, today = stays.arrival_s <= edges_s[0], ahead == 0
    so_far_kwh = np.bincount(scenario, stays.energy_kwh * gone_by, len(examples))
    steady_kwh = _STEADY_SHARE * np.bincount(scenario, stays.energy_kwh * today, len(examples))
    steady_kwh = steady_kwh + _STEADY_VEHICLES * (seen.energy_kwh.sum() + 1) / (len(day) + 1)
    busy = (seen.energy_kwh[day == past.today].sum() + steady_kwh) / (so_far_kwh + steady_kwh)
    rest_kwh = np.bincount(scenario, stays.energy_kwh * (today & ~gone_by), len(examples))
    most = (rest_kwh.max() + _NOTHING_KWH) / (rest_kwh + _NOTHING_KWH)
    scale = np.where(today, np.minimum(np.minimum(busy, np.sqrt(busy)), most)[scenario], 1.0)
    stays = replace(
        stays, energy_kwh=stays.energy_kwh * scale, max_kw=stays.max_kw * scale, scenario=scenario
    )
    return stays.pick(~gone_by & (stays.arrival_s < edges_s[-1]))


class Cohorts(Struct, frozen=True):
    """Vehicles that come, go and charge for about as long, each group planned as one."""

    of_vehicle: Indices
    scenario: Indices
    due_kwh: Floats
    room_kwh: Floats


def cohorts(stays: Stays, edges_s: Floats, blur: int) -> Cohorts:
    """Group stays into cohorts.

    Stays that start and end within the same `blur` steps count as alike.
    """
    due_kwh = stays.due_kwh(edges_s[-1])
    first = edges_s.searchsorted(stays.arrival_s, "right") // blur
    last = edges_s.searchsorted(stays.departure_s) // blur
    length = _CHARGING_CLASSES_H.searchsorted(due_kwh / stays.max_kw) // blur
    places, classes = len(edges_s) + 1, len(_CHARGING_CLASSES_H) + 1
    key = ((stays.scenario * places + first) * places + last) * classes + length
    order = key.argsort(kind="stable")
    is_first = np.ones(len(key), bool)
    is_first[1:] = key[order[1:]] != key[order[:-1]]
    firsts, of_vehicle = is_first.nonzero()[0], np.empty_like(order)
    of_vehicle[order] = is_first.cumsum() - 1
    room_kwh = np.minimum(stays.room_kwh(edges_s), due_kwh[:, None])
    sums_kwh = (np.add.reduceat(kwh[order], firsts) for kwh in (due_kwh, room_kwh))
    return Cohorts(of_vehicle, stays.scenario[order[firsts]], *sums_kwh)
