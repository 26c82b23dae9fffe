"""Keeps each session's cost in its row of the journal, so that it is as durable as its energy."""

from collections.abc import Iterable
from functools import partial

from msgspec.structs import replace

from edgectl.chargers.outlet import OutletState
from edgectl.chargers.tags import tag_key
from edgectl.clock import Clock
from edgectl.control.months import Month
from edgectl.control.session_cost import (
    MeanKwh,
    PricedEnergy,
    SessionCosting,
    with_limit,
    with_reading,
)
from edgectl.settings.station import StationSettings
from edgectl.station.cost_history import KEPT_S, LONGEST_SPAN_S, CostHistory
from edgectl.station.readings import SiteReadings
from edgectl.station.site_costs import SiteCosts
from edgectl.station.snapshots import Prices
from edgectl.store.journal import Journal
from edgectl.store.records import SessionRecord

LEAST_STEP_S = 0.9
"""The guard reads the site at any news. Costs follow it about once a second."""
_RESTING = ("SuspendedEV", "SuspendedEVSE", "Finishing")


class SessionCosts:
    """Prices the energy of the journal's sessions. It outlives a reload."""

    def __init__(
        self,
        settings: StationSettings,
        spot: Prices,
        journal: Journal,
        clock: Clock,
        history: CostHistory,
    ) -> None:
        self._sessions, self._clock = journal.sessions, clock
        self.site = SiteCosts(settings, spot, journal, history)
        self._followed_s = clock.monotonic() - LEAST_STEP_S
        self._take_prices(settings)
        # Since the last station stopped, the chargers have been at their fallbacks.
        fallbacks_kw = settings.outlet_fallbacks_kw()
        for session in list(self._sessions.running.values()):
            kw = fallbacks_kw.get((session.charger, session.outlet), 0.0)
            self._allow(session, kw, min(history.end_s, clock.now()))

    @classmethod
    async def load(
        cls, settings: StationSettings, spot: Prices, journal: Journal, clock: Clock
    ) -> "SessionCosts":
        quarters = await journal.costs.between(clock.now() - KEPT_S, clock.now())
        return cls(settings, spot, journal, clock, CostHistory(quarters))

    def apply(self, settings: StationSettings, spot: Prices) -> None:
        """Close the accounts at the old prices. The new ones apply from now on."""
        self.site.advance(now_s := self._clock.now())
        for session in list(self._sessions.running.values()):
            if session.costing:
                self._allow(session, session.costing.allowed_kw, now_s)
        self.site.apply(settings, spot)
        self._take_prices(settings)

    def follow(self, seen: SiteReadings) -> None:
        if self._clock.monotonic() - self._followed_s < LEAST_STEP_S:
            return
        self._followed_s, now_s = self._clock.monotonic(), self._clock.now()
        self.site.follow(seen, now_s)
        allowed_kw = _allowed_kw(seen.outlets)
        for session in list(self._sessions.running.values()):
            kw = allowed_kw.get((session.charger, session.outlet))
            if session.costing and kw is not None and kw != session.costing.allowed_kw:
                self._allow(session, kw, now_s)

    def book(
        self, session: SessionRecord, kwh: float | None, read_s: float | None, max_kw: float
    ) -> SessionCosting | None:
        """The session's account at this energy. Without `read_s`, no new reading gave it."""
        if (costing := self._sessions.running.get(session.id, session).costing) is None:
            return None
        since_s = session.start_s if costing.read_s is None else costing.read_s
        time_s, mean = since_s if read_s is None else read_s, self._mean_kwh(session)
        after = with_reading(
            costing, kwh or 0.0, time_s, mean, start_s=session.start_s, max_kw=max_kw
        )
        if ends := self._month_ends(costing, after, since_s, time_s):
            return replace(after, month_ends=(*after.month_ends, *ends))
        return after

    def _take_prices(self, settings: StationSettings) -> None:
        self._zone, self._selling_per_mwh = settings.timezone, settings.tariff.selling_per_mwh
        self._selling_by_tag = {
            tag_key(tag.id): tag.selling_per_mwh
            for tag in settings.tags
            if tag.selling_per_mwh is not None
        }
        self._month_s = 0.0, 0.0

    def _allow(self, session: SessionRecord, kw: float, time_s: float) -> None:
        if session.costing:
            # A gateway without a clock may be in 1970, while the charger knows the time.
            time_s = max(time_s, session.start_s)
            costing = with_limit(session.costing, kw, time_s, self._mean_kwh(session))
            self._sessions.progress(session, costing=costing)

    def _mean_kwh(self, session: SessionRecord) -> MeanKwh:
        selling_per_mwh = self._selling_per_mwh
        if self._selling_by_tag and session.tag:
            selling_per_mwh = self._selling_by_tag.get(tag_key(session.tag), selling_per_mwh)
        return partial(self._one_kwh, selling_per_mwh)

    def _one_kwh(
        self, selling_per_mwh: float | None, from_s: float, until_s: float
    ) -> PricedEnergy:
        mean = self.site.mean(from_s, until_s)
        cost = None if mean.per_mwh is None else mean.per_mwh / 1000
        due = cost if selling_per_mwh is None else selling_per_mwh / 1000
        return PricedEnergy(1.0, mean.own_share, cost, due)

    def _month_ends(
        self, before: SessionCosting, after: SessionCosting, since_s: float, time_s: float
    ) -> list[tuple[float, float]]:
        """The cost so far at each end of a month between two readings."""
        is_within_month = self._month_s[0] <= since_s and time_s < self._month_s[1]
        if is_within_month or not since_s < time_s <= self._clock.now():
            return []
        month = Month.at(max(since_s, time_s - LONGEST_SPAN_S), self._zone)
        cost, ends = before.booked.cost or 0.0, []
        while (end_s := month.end_s(self._zone)) <= time_s:
            share = (end_s - since_s) / (time_s - since_s)
            ends.append((end_s, cost + share * ((after.booked.cost or 0.0) - cost)))
            month = month.next()
        self._month_s = month.start_s(self._zone), end_s
        return ends


def _allowed_kw(outlets: Iterable[OutletState]) -> dict[tuple[str, int], float]:
    """What the vehicle at each outlet may be taking."""
    allowed_kw: dict[tuple[str, int], float] = {}
    for outlet in outlets:
        if outlet.online and outlet.status in _RESTING:
            allowed_kw[outlet.key] = 0.0
        elif outlet.session:
            allowed_kw[outlet.key] = outlet.max_kw if outlet.limit_kw is None else outlet.limit_kw
    return allowed_kw
