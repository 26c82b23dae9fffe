"""A replayed vehicle: its true needs, and the part of them that its station is told."""

from edgectl.control.drivers.records import Driver
from edgectl.control.needs import TINY_KW
from edgectl.control.records import PluggedVehicle
from edgectl.replay.scenario import ScenarioSession


class ReplayedVehicle:
    """Takes what it is offered, until it is full.

    Only `as_stated` and `as_it_is` are handed on, so a policy has no way to the session itself.
    """

    def __init__(self, session: ScenarioSession, arrival_s: float, max_kw: float, min_kw: float):
        self.id, self.arrival_s, self.max_kw = session.id, arrival_s, max_kw
        self.departure_s = session.departure_s
        self._session, self._min_kw = session, min(min_kw, max_kw)
        self._wanted_kwh = session.energy_kwh
        self._taken_kwh = 0.0
        self.is_seen_full = False

    @property
    def driver(self) -> Driver:
        session = self._session
        return Driver(
            tag=session.tag,
            stated_kwh=session.stated_kwh,
            stated_departure_s=session.stated_departure_s,
            taken_kwh=self._taken_kwh,
        )

    def as_it_is(self) -> PluggedVehicle:
        return PluggedVehicle(
            self.id, self.arrival_s, self.max_kw, self._wanted_kwh, self.departure_s, self._min_kw
        )

    def as_stated(self) -> PluggedVehicle:
        driver = self.driver
        return PluggedVehicle(
            self.id,
            self.arrival_s,
            self.max_kw,
            needed_kwh=driver.stated_kwh and max(0.0, driver.stated_kwh - driver.taken_kwh),
            departure_s=driver.stated_departure_s,
            min_kw=self._min_kw,
            driver=driver,
        )

    def takes_kw(self, offered_kw: float, hours: float) -> float:
        """Its mean power under an offer. Only by taking less does it show that it is full."""
        if offered_kw * hours <= self._wanted_kwh + TINY_KW * hours:
            return offered_kw
        self.is_seen_full = True
        return self._wanted_kwh / hours

    def charge(self, kw: float, hours: float, is_need_known: bool) -> None:
        self._wanted_kwh = max(0.0, self._wanted_kwh - kw * hours)
        self._taken_kwh += kw * hours
        needed_kwh = self._wanted_kwh if is_need_known else self.as_stated().needed_kwh
        self.is_seen_full |= needed_kwh is not None and needed_kwh <= 10 * TINY_KW * hours
