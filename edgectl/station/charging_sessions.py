"""The vehicles that are plugged in: what each needs, by when, and who said so."""

from collections.abc import Iterable, Iterator, Mapping

from msgspec import Struct
from msgspec.structs import replace

from edgectl.chargers.outlet import Hindrance, OutletKey, OutletSession, OutletState
from edgectl.control.pacing import VehiclePacing
from edgectl.settings.station import StationSettings
from edgectl.station.status import Mode, Source
from edgectl.store.key_value import KeyValueStore

ENOUGH_KWH = 0.01
LONGEST_STAY_S = 366 * 86_400
"""A departure that is further off shows a calendar that has jumped back, and is not believed."""
_KEY = "visit/"


class ChargingGoal(Struct, frozen=True):
    """How much energy a vehicle needs, by when, and who said so.

    `target_kwh` counts from the session's start.
    """

    source: Source
    target_kwh: float | None
    departure_s: float | None


class SessionNotes(Struct, frozen=True):
    """What the charger cannot tell again after a restart."""

    mode: Mode = Mode.AUTO
    stated: ChargingGoal | None = None
    request: str | None = None


class SessionPresets(Struct, frozen=True):
    """What the station file says of a session, by its tag or else its charger."""

    goal: ChargingGoal
    priority: int


class ChargingSession:
    """One running session. `needed_kwh` is what it still lacks, or None if that is not known."""

    def __init__(
        self,
        outlet: OutletState,
        reported: OutletSession,
        presets: SessionPresets,
        notes: SessionNotes,
        now_s: float,
    ) -> None:
        self.over = False
        self.arrive(outlet, presets, now_s)
        self.update(outlet, reported, notes)

    def arrive(self, outlet: OutletState, presets: SessionPresets, now_s: float) -> None:
        """Count the vehicle as new. One that waits for its card has no use for power until then."""
        pace = VehiclePacing(arrived_s=now_s).after_order(outlet.limit_kw or 0.0, now_s)
        self.pace = replace(pace, observed_max_kw=0.0, tried=True) if _waits(outlet) else pace
        self._default, self.priority = presets.goal, presets.priority

    def update(self, outlet: OutletState, reported: OutletSession, notes: SessionNotes) -> None:
        self.outlet, self.reported, self.notes = outlet, reported, notes
        self.demand = self._demand()
        self.needed_kwh = self._needed_kwh()
        self.wants_power = notes.mode is not Mode.PAUSE and self.needed_kwh != 0

    @property
    def id(self) -> str:
        return self.reported.id

    @property
    def taken_kwh(self) -> float:
        return self.reported.energy_kwh or 0.0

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
        if deadline_s is None or needed_kwh is None or (max_kw := self.max_kw) <= 0:
            return None
        return deadline_s - now_s - needed_kwh * 3600 / max_kw

    @property
    def max_kw(self) -> float:
        """The most that the vehicle takes, as far as that is known. A cap may make it 0."""
        return min(self.outlet.max_kw, self.pace.observed_max_kw or self.outlet.max_kw)

    def _demand(self) -> ChargingGoal | None:
        """A driver's word or an assignment comes first, then the vehicle's own, then a default."""
        reported, stated, default = self.reported, self.notes.stated, self._default
        if stated and (stated.target_kwh is not None or stated.departure_s is None):
            return stated
        if reported.needed_kwh is not None:
            departure_s = reported.departure_s or default.departure_s
            demand = ChargingGoal(Source.VEHICLE, reported.needed_kwh, departure_s)
        elif default.target_kwh is not None and self.taken_kwh < default.target_kwh - ENOUGH_KWH:
            demand = replace(default, departure_s=reported.departure_s or default.departure_s)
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


class ChargingSessions:
    """The running sessions of all outlets."""

    def __init__(self, settings: StationSettings, memory: KeyValueStore) -> None:
        self._memory = memory
        self._chargers = {charger.id: charger for charger in settings.chargers}
        self._tags = {tag.id.casefold(): tag for tag in settings.tags}
        self._sessions: Mapping[OutletKey, ChargingSession] = {}
        self._paces: dict[str, VehiclePacing] = {}

    def __iter__(self) -> Iterator[ChargingSession]:
        return iter(self._sessions.values())

    def at(self, key: OutletKey) -> ChargingSession | None:
        return self._sessions.get(key)

    def take_over(self, earlier: "ChargingSessions") -> None:
        """Keep each vehicle's turn, and what it was seen to take, through a reload."""
        self._paces = {session.id: session.pace for session in earlier}

    def follow(self, outlets: Iterable[OutletState], now_s: float) -> bool:
        """Take in the outlets as they are now. True if a vehicle has come or gone."""
        sessions, arrived = {}, False
        for outlet in outlets:
            session = self._sessions.get(outlet.key)
            if session and session.outlet is outlet:
                sessions[outlet.key] = session
            elif reported := outlet.session:
                if session is None or session.id != reported.id:
                    session, arrived = self._welcome(outlet, reported, now_s), True
                elif (session.reported.tag, _waits(session.outlet)) != (
                    reported.tag,
                    _waits(outlet),
                ):
                    session.arrive(outlet, self._presets(outlet, reported), now_s)
                    arrived = True
                session.update(outlet, reported, session.notes)
                sessions[outlet.key] = session
        changed = arrived or len(sessions) != len(self._sessions)
        before, self._sessions = self._sessions, sessions
        if changed:
            for place, session in before.items():
                session.over = sessions.get(place) is not session
            for key in set(self._memory.keys(_KEY)) - {_KEY + session.id for session in self}:
                self._memory.delete(key)
        return changed

    def note(self, session: ChargingSession, **changes: object) -> None:
        session.update(session.outlet, session.reported, replace(session.notes, **changes))
        self._memory.set(_KEY + session.id, session.notes)

    def _welcome(
        self, outlet: OutletState, reported: OutletSession, now_s: float
    ) -> ChargingSession:
        notes = self._memory.get(_KEY + reported.id, SessionNotes) or SessionNotes()
        session = ChargingSession(outlet, reported, self._presets(outlet, reported), notes, now_s)
        session.pace = self._paces.pop(reported.id, session.pace)
        return session

    def _presets(self, outlet: OutletState, reported: OutletSession) -> SessionPresets:
        charger = self._chargers[outlet.key.charger]
        tag = self._tags.get((reported.tag or "").casefold(), charger)
        energy_kwh = tag.default_energy_kwh or charger.default_energy_kwh
        stay_hours = tag.default_stay_hours or charger.default_stay_hours
        departure_s = None if stay_hours is None else reported.start_s + stay_hours * 3600
        priority = charger.priority if tag.priority is None else tag.priority
        return SessionPresets(ChargingGoal(Source.DEFAULT, energy_kwh, departure_s), priority)


def _waits(outlet: OutletState) -> bool:
    return outlet.hindrance is Hindrance.AWAITS_AUTHORISATION
