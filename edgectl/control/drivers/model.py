"""Keeps a belief about each vehicle that is present, and learns from it when it leaves."""

from collections.abc import Set
from datetime import tzinfo

import numpy as np
from msgspec import Struct

from edgectl.control.drivers.belief import Belief, UpdatedBeliefs, short_above_kwh
from edgectl.control.drivers.learning import believe, energy_range_kwh
from edgectl.control.drivers.past_stays import PastStays
from edgectl.control.drivers.records import Driver, DriverOptions, PastStay
from edgectl.control.drivers.risk import RealisedRisk, RiskAccount, RiskPrices

_REPEAT_FACTOR = 4.0
_MOST_REPEATS = 5.0
"""Each time that a tag has left short makes the next time so many times dearer, up to a limit."""
_REPEAT_CHARGES = 0.1
"""In usual charges, the price that is so multiplied even while there is risk to spare."""
_LEAST_USUAL_KWH = 1.0


class Expectation(Struct, frozen=True):
    """What a plan needs to know of a driver: the belief, and the prices of failing this one."""

    belief: Belief
    may_wait: bool
    prices: RiskPrices


class _Present(Struct):
    """A vehicle's belief, and what it was formed from."""

    premises: tuple[object, ...]
    belief: Belief
    expected: PastStay
    usual_kwh: float
    times_short: float


class DriverModel:
    """What one station has learned about its drivers. Live use and replay share it."""

    def __init__(self, options: DriverOptions, zone: tzinfo) -> None:
        self.options = options
        self._past, self._account = PastStays(zone), RiskAccount(options.risk)
        self._present: dict[str, _Present] = {}

    def learn(self, stay: PastStay) -> None:
        self._past.add(stay)
        self._account.add(stay)

    def realised(self, now_s: float) -> RealisedRisk:
        return self._account.realised(now_s)

    def expect(
        self, id: str, driver: Driver, arrival_s: float, max_kw: float, now_s: float
    ) -> Expectation:
        present = self._follow(id, driver, arrival_s, max_kw, now_s)
        prices = self._account.prices(present.usual_kwh, now_s)
        factor = _REPEAT_FACTOR ** min(present.times_short, _MOST_REPEATS)
        repeat_kwh = (factor - 1) * _REPEAT_CHARGES * present.usual_kwh
        return Expectation(
            present.belief,
            may_wait=driver.may_wait and (driver.has_stated or self.options.learn),
            prices=RiskPrices(prices.short_kwh * factor + repeat_kwh, prices.per_lacking_kwh),
        )

    def finish(
        self, id: str, driver: Driver, arrival_s: float, max_kw: float, now_s: float, is_full: bool
    ) -> PastStay:
        """Describe a stay that ends now. It `is_full` if it had stopped taking energy by itself.

        What even prompt charging could not have given does not count as lacking.
        """
        belief = self._follow(id, driver, arrival_s, max_kw, now_s).belief
        del self._present[id]
        taken_kwh, could_kwh = driver.taken_kwh, max_kw * (now_s - arrival_s) / 3600
        short = lacking_kwh = 0.0
        if not is_full and could_kwh > taken_kwh:
            updated = UpdatedBeliefs([belief], np.array([taken_kwh]), now_s)
            lacking_kwh = updated.takes_kwh(np.array([[could_kwh - taken_kwh]])).item()
            if could_kwh > short_above_kwh(taken_kwh):
                short = updated.is_short(np.zeros((1, 1))).item()
        return PastStay(
            arrival_s=arrival_s,
            departure_s=now_s,
            energy_kwh=taken_kwh + lacking_kwh,
            max_kw=max_kw,
            tag=driver.tag,
            stated_kwh=driver.stated_kwh,
            stated_departure_s=driver.stated_departure_s,
            short=short,
            lacking_kwh=lacking_kwh,
        )

    def knows(self, id: str) -> bool:
        return id in self._present

    def keep_only(self, ids: Set[str]) -> None:
        """Forget the vehicles that have gone without a stay to learn from."""
        self._present = {id: each for id, each in self._present.items() if id in ids}

    def unfinished(self) -> list[PastStay]:
        """The stays that have begun, as they were expected to go."""
        return [each.expected for each in self._present.values()]

    def _follow(
        self, id: str, driver: Driver, arrival_s: float, max_kw: float, now_s: float
    ) -> _Present:
        """The vehicle's belief, which is formed anew only when its driver says something new."""
        range_kwh = energy_range_kwh(driver, max_kw)
        premises = driver.tag, driver.stated_kwh, driver.stated_departure_s, range_kwh
        present = self._present.get(id)
        if present is None or present.premises != premises:
            past = self._past
            past.update(now_s)
            belief = believe(driver, arrival_s, max_kw, past)
            usual_kwh = (past.energy_kwh.sum() + belief.expected_kwh()) / (len(past.energy_kwh) + 1)
            present = self._present[id] = _Present(
                premises,
                belief,
                PastStay(
                    arrival_s=arrival_s,
                    departure_s=belief.median_departure_s,
                    energy_kwh=belief.expected_kwh(),
                    max_kw=max_kw,
                    stated_kwh=driver.stated_kwh,
                    stated_departure_s=driver.stated_departure_s,
                ),
                max(_LEAST_USUAL_KWH, float(usual_kwh)),
                times_short=float(past.short @ past.of_tag(driver.tag)),
            )
        return present
