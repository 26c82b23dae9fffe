"""The vehicles that are plugged in: what each needs, by when, and who said so."""

from collections.abc import Iterable, Iterator, Mapping

from msgspec import Struct
from msgspec.structs import replace

from edgectl.chargers.outlet import Hindrance, OutletKey, OutletSession, OutletState
from edgectl.control.drivers.records import Driver
from edgectl.control.pacing import VehiclePacing
from edgectl.settings.station import StationSettings
from edgectl.station.goals import ENOUGH_KWH, ChargingGoal, PresetFinder, SessionPresets, goal_of
from edgectl.station.status import Mode, Source
from edgectl.station.wishes import StandingWishes
from edgectl.store.key_value import KeyValueStore

LONGEST_STAY_S = 366 * 86_400
"""A departure that is further off shows a calendar that has jumped back, and is not believed."""
_STANDBY_KW = 0.5
_KEY = "visit/"


class SessionNotes(Struct, frozen=True):
    """What the charger cannot tell again after a restart."""

    mode: Mode = Mode.AUTO
    stated: ChargingGoal | None = None
    request: str | None = None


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
        self.presets, self.priority = presets, presets.priority
        self.takes_nothing = False

    def observe(self, power_kw: float | None, now_s: float) -> None:
        """Take in a reading. `takes_nothing` lasts until it draws, through each new try."""
        outlet = self.outlet
        self.pace = self.pace.after_reading(power_kw, outlet.limit_kw or 0.0, outlet.max_kw, now_s)
        draws = (outlet.power_kw or 0.0) > _STANDBY_KW
        self.takes_nothing = self.pace.observed_max_kw == 0 or (self.takes_nothing and not draws)

    def update(self, outlet: OutletState, reported: OutletSession, notes: SessionNotes) -> None:
        self.outlet, self.reported, self.notes = outlet, reported, notes
        self.demand = demand = goal_of(notes.stated, reported, self.presets)
        self.needed_kwh = self._needed_kwh()
        self.wants_power = notes.mode is not Mode.PAUSE and self.needed_kwh != 0
        self._is_patient = (
            (self.presets.learn if demand is None else not demand.is_empty)
            and notes.mode is not Mode.BOOST
            and outlet.may_pause
            and not self.lacks_at_once
        )

    @property
    def id(self) -> str:
        return self.reported.id

    @property
    def taken_kwh(self) -> float:
        return self.reported.energy_kwh or 0.0

    @property
    def is_booked(self) -> bool:
        """Whether its demand is a booking's, which is taken as exact."""
        return self.demand is not None and self.demand.source is Source.ASSIGNMENT

    @property
    def lacks_at_once(self) -> bool:
        """Whether it has yet to get the energy that a wish asks for at once."""
        return self.taken_kwh < self.presets.at_once_kwh and not self.is_booked

    def may_wait(self, now_s: float) -> bool:
        """False for a vehicle that is to be charged promptly, whatever the plan."""
        if not self._is_patient:
            return False
        departure_s = self.demand.departure_s if self.demand else None
        return departure_s is None or 0 < departure_s - now_s <= LONGEST_STAY_S

    def deadline_s(self, now_s: float) -> float | None:
        """The stated departure of a vehicle that may wait."""
        return self.demand.departure_s if self.demand and self.may_wait(now_s) else None

    def driver(self, now_s: float) -> Driver:
        demand = self.demand
        return Driver(
            tag=self.presets.tag,
            stated_kwh=demand.target_kwh if demand else None,
            stated_departure_s=demand.departure_s if demand else None,
            taken_kwh=self.taken_kwh,
            may_wait=self.may_wait(now_s),
        )

    def slack_s(self, now_s: float) -> float | None:
        deadline_s, needed_kwh = self.deadline_s(now_s), self.needed_kwh
        if deadline_s is None or needed_kwh is None or (max_kw := self.max_kw) <= 0:
            return None
        return deadline_s - now_s - needed_kwh * 3600 / max_kw

    @property
    def max_kw(self) -> float:
        """The most that the vehicle takes, as far as that is known. A cap may make it 0."""
        return min(self.outlet.max_kw, self.pace.observed_max_kw or self.outlet.max_kw)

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
        self.wishes = StandingWishes(settings, memory)
        self._presets = PresetFinder(settings, self.wishes)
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
                    session.arrive(outlet, self._presets.of(outlet.key.charger, reported), now_s)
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

    def review(self) -> None:
        """Apply a change of the drivers' wishes to the running sessions."""
        for session in self:
            session.presets = self._presets.of(session.outlet.key.charger, session.reported)
            session.update(session.outlet, session.reported, session.notes)

    def _welcome(
        self, outlet: OutletState, reported: OutletSession, now_s: float
    ) -> ChargingSession:
        notes = self._memory.get(_KEY + reported.id, SessionNotes) or SessionNotes()
        presets = self._presets.of(outlet.key.charger, reported)
        session = ChargingSession(outlet, reported, presets, notes, now_s)
        session.pace = self._paces.pop(reported.id, session.pace)
        return session


def _waits(outlet: OutletState) -> bool:
    return outlet.hindrance is Hindrance.AWAITS_AUTHORISATION
