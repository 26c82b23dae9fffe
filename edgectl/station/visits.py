"""The vehicles that are plugged in: what each needs, by when, and who said so."""

from collections.abc import Iterable, Iterator, Mapping

from msgspec import Struct
from msgspec.structs import replace

from edgectl.chargers.outlet import Hindrance, OutletKey, OutletState, Session
from edgectl.control.pacing import Pace
from edgectl.settings.station import StationSettings
from edgectl.station.status import Mode, Source
from edgectl.store.memory import Memory

ENOUGH_KWH = 0.01
LONGEST_STAY_S = 366 * 86_400
"""A departure that is further off shows a calendar that has jumped back, and is not believed."""
_KEY = "visit/"


class Demand(Struct, frozen=True):
    """`target_kwh` counts from the session's start."""

    source: Source
    target_kwh: float | None
    departure_s: float | None


class Notes(Struct, frozen=True):
    """What the charger cannot tell again after a restart."""

    mode: Mode = Mode.AUTO
    stated: Demand | None = None
    request: str | None = None


class Visit:
    """One running session. `needed_kwh` is what it still lacks, or None if that is not known."""

    def __init__(
        self, outlet: OutletState, session: Session, default: Demand, notes: Notes, now_s: float
    ) -> None:
        self.over = False
        self.arrive(outlet, default, now_s)
        self.update(outlet, session, notes)

    def arrive(self, outlet: OutletState, default: Demand, now_s: float) -> None:
        """Count the vehicle as new. One that waits for its card has no use for power until then."""
        pace = Pace(arrived_s=now_s).after_order(outlet.limit_kw or 0.0, now_s)
        self.pace = replace(pace, appetite_kw=0.0, tried=True) if _waits(outlet) else pace
        self._default = default

    def update(self, outlet: OutletState, session: Session, notes: Notes) -> None:
        self.outlet, self.session, self.notes = outlet, session, notes
        self.demand = self._demand()
        self.needed_kwh = self._needed_kwh()

    @property
    def id(self) -> str:
        return self.session.id

    @property
    def taken_kwh(self) -> float:
        return self.session.energy_kwh or 0.0

    def deadline_s(self, now_s: float) -> float | None:
        """None for a vehicle that is to be charged promptly."""
        demand = self.demand
        if demand is None or demand.departure_s is None or self.needed_kwh is None:
            return None
        if not self.outlet.may_pause:
            return None
        return demand.departure_s if 0 < demand.departure_s - now_s <= LONGEST_STAY_S else None

    def slack_s(self, now_s: float) -> float | None:
        deadline_s, needed_kwh = self.deadline_s(now_s), self.needed_kwh
        if deadline_s is None or needed_kwh is None or self.max_kw <= 0:
            return None
        return deadline_s - now_s - needed_kwh * 3600 / self.max_kw

    @property
    def max_kw(self) -> float:
        """The most that the vehicle takes, as far as that is known. A cap may make it 0."""
        return min(self.outlet.max_kw, self.pace.appetite_kw or self.outlet.max_kw)

    @property
    def wants_power(self) -> bool:
        return self.notes.mode is not Mode.PAUSE and self.needed_kwh != 0

    def _demand(self) -> Demand | None:
        """A driver's word or an assignment comes first, then the vehicle's own, then a default."""
        session, stated, default = self.session, self.notes.stated, self._default
        if stated and (stated.target_kwh is not None or stated.departure_s is None):
            return stated
        if session.needed_kwh is not None:
            departure_s = session.departure_s or default.departure_s
            demand = Demand(Source.VEHICLE, session.needed_kwh, departure_s)
        elif default.target_kwh is not None and self.taken_kwh < default.target_kwh - ENOUGH_KWH:
            demand = replace(default, departure_s=session.departure_s or default.departure_s)
        else:
            # A default is a guess: a vehicle that has used it up is not turned away.
            return stated
        return replace(stated, target_kwh=demand.target_kwh) if stated else demand

    def _needed_kwh(self) -> float | None:
        demand = self.demand
        if demand is None or demand.target_kwh is None or self.notes.mode is Mode.BOOST:
            return None
        needed_kwh = demand.target_kwh - self.taken_kwh
        return needed_kwh if needed_kwh > ENOUGH_KWH else 0.0


class Visits:
    def __init__(self, settings: StationSettings, memory: Memory) -> None:
        self._memory = memory
        self._chargers = {charger.id: charger for charger in settings.chargers}
        self._tags = {tag.id.casefold(): tag for tag in settings.tags}
        self._visits: Mapping[OutletKey, Visit] = {}

    def __iter__(self) -> Iterator[Visit]:
        return iter(self._visits.values())

    def at(self, key: OutletKey) -> Visit | None:
        return self._visits.get(key)

    def follow(self, outlets: Iterable[OutletState], now_s: float) -> bool:
        """Take in the outlets as they are now. True if a vehicle has come or gone."""
        visits, arrived = {}, False
        for outlet in outlets:
            if session := outlet.session:
                visit = self._visits.get(outlet.key)
                if visit is None or visit.id != session.id:
                    visit, arrived = self._welcome(outlet, session, now_s), True
                elif (visit.session.tag, _waits(visit.outlet)) != (session.tag, _waits(outlet)):
                    visit.arrive(outlet, self._default(outlet, session), now_s)
                    arrived = True
                visit.update(outlet, session, visit.notes)
                visits[outlet.key] = visit
        changed = arrived or len(visits) != len(self._visits)
        before, self._visits = self._visits, visits
        if changed:
            for place, visit in before.items():
                visit.over = visits.get(place) is not visit
            for key in set(self._memory.keys(_KEY)) - {_KEY + visit.id for visit in self}:
                self._memory.delete(key)
        return changed

    def note(self, visit: Visit, **changes: object) -> None:
        visit.update(visit.outlet, visit.session, replace(visit.notes, **changes))
        self._memory.set(_KEY + visit.id, visit.notes)

    def _welcome(self, outlet: OutletState, session: Session, now_s: float) -> Visit:
        notes = self._memory.get(_KEY + session.id, Notes) or Notes()
        return Visit(outlet, session, self._default(outlet, session), notes, now_s)

    def _default(self, outlet: OutletState, session: Session) -> Demand:
        charger = self._chargers[outlet.key.charger]
        tag = self._tags.get((session.tag or "").casefold(), charger)
        energy_kwh = tag.default_energy_kwh or charger.default_energy_kwh
        stay_hours = tag.default_stay_hours or charger.default_stay_hours
        departure_s = None if stay_hours is None else session.start_s + stay_hours * 3600
        return Demand(Source.DEFAULT, energy_kwh, departure_s)


def _waits(outlet: OutletState) -> bool:
    return outlet.hindrance is Hindrance.AWAITS_AUTHORISATION
