"""Follows each vehicle from its plugging in to its leaving, so that its stay can be learned."""

import math
from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from edgectl.chargers.outlet import Hindrance, OutletKey, OutletState
from edgectl.clock import Clock
from edgectl.control.drivers.belief import SHORT_KWH
from edgectl.control.drivers.past_stays import REMEMBERED_S
from edgectl.control.drivers.records import Driver
from edgectl.control.outlook import StationHistory
from edgectl.settings.station import StationSettings
from edgectl.station.charging_sessions import ChargingSession, ChargingSessions
from edgectl.station.status import Mode
from edgectl.store.journal import Journal

LOOK_S, STORE_S = 10.0, 300.0
"""How often a running session is looked at, and how often what it has shown is stored."""
CATCH_UP_S = 120.0
"""A charger that is back may take this long to tell what happened while it was away."""
UNSEEN_S = 900.0
"""A stay whose end is known less exactly than this is not learned."""
SATED_S = 90.0
"""A vehicle that leaves its offer for this long is not merely being unplugged."""
LINGER_S = 600.0
"""A cable that stays in this long after a transaction shows that no leaving driver ended it."""

_TAPER_SHARE = 0.5
"""On AC, a vehicle that has come down to this share of its highest power is nearly full."""
_LEAST_KWH = 0.05
_PLUGGED = ("Preparing", "Charging", "SuspendedEV", "SuspendedEVSE", "Finishing")
_KEPT_FROM_CHARGING = (Hindrance.CHARGER_BLOCKS, Hindrance.VEHICLE_ASLEEP, Hindrance.TAG_REFUSED)
_KEY = "stay/"


class OpenStay(Struct, kw_only=True):
    """What a vehicle has shown so far. It outlasts its session for as long as the cable is in.

    `id` is its first session's, and `earlier_kwh` what it took before the latest, `session_id`.
    `withheld_kwh` is what limits have kept from it. `sated_kwh` is what it had when it last left
    an offer. `seen_s` is when it was last known to be there.
    """

    id: str
    session_id: str
    arrival_s: float
    seen_s: float
    driver: Driver = Driver()
    earlier_kwh: float = 0.0
    withheld_kwh: float = 0.0
    highest_kw: float = 0.0
    sated_kwh: float | None = None
    has_offer: bool = False
    ended_s: float | None = None
    is_left_out: bool = False

    def is_full(self, now_s: float) -> bool:
        """False if that is not known, as for a vehicle that was held at zero until it left."""
        driver = self.driver
        if driver.stated_kwh is not None and driver.taken_kwh >= driver.stated_kwh - _LEAST_KWH:
            return True
        if self.has_offer and self.ended_s is not None and now_s - self.ended_s >= LINGER_S:
            return True
        return self.sated_kwh is not None and driver.taken_kwh - self.sated_kwh < SHORT_KWH


class _Watch(Struct):
    """A stay, and what lasts only as long as the process. The times are monotonic."""

    stay: OpenStay
    session: ChargingSession | None = None
    online_since_s: float = math.inf
    slow_since_s: float = math.inf
    stored_s: float = -math.inf


class StayTracker:
    """Hands each stay to the history and the journal, once, when its vehicle has left."""

    def __init__(
        self, settings: StationSettings, sessions: ChargingSessions, journal: Journal, clock: Clock
    ) -> None:
        self._sessions, self._journal, self._clock = sessions, journal, clock
        self._chargers = {charger.id: charger for charger in settings.chargers}
        self._watches: dict[OutletKey, _Watch] = {}
        self._looked_s, self._expired_s = clock.monotonic(), -math.inf
        known = {
            _key(key := OutletKey(charger.id, number + 1)): key
            for charger in settings.chargers
            for number in range(charger.outlets)
        }
        for name in journal.memory.keys(_KEY):
            if name in known and (stay := journal.memory.get(name, OpenStay)):
                self._watches[known[name]] = _Watch(stay)
            else:
                journal.memory.delete(name)

    def take_over(self, earlier: "StayTracker") -> None:
        """Go on through a reload with all that was seen, and not only with what was stored."""
        if earlier._journal is self._journal:
            for key in self._watches.keys() & earlier._watches.keys():
                self._watches[key] = earlier._watches[key]

    def leave_out(self, tag: str | None) -> None:
        """Learn nothing from the present stays of a tag, or of all with None."""
        for key, watch in self._watches.items():
            if tag in (None, watch.stay.driver.tag):
                watch.stay.is_left_out, watch.stay.driver = True, Driver()
                self._store(key, watch)

    def follow(self, outlets: Iterable[OutletState], history: StationHistory) -> None:
        now_s = self._clock.monotonic()
        span_s = now_s - self._looked_s if now_s - self._looked_s >= LOOK_S else 0.0
        for outlet in outlets:
            watch, session = self._watches.get(outlet.key), self._sessions.at(outlet.key)
            if watch is None or session is None or watch.session is not session:
                watch = self._rematch(outlet, watch, session, history)
            if watch and span_s:
                self._look(outlet, watch, span_s)
        if span_s:
            self._looked_s = now_s
            ids = {watch.stay.id for watch in self._watches.values()}
            history.drivers.keep_only(ids | {session.id for session in self._sessions})
        if now_s - self._expired_s >= STORE_S:
            self._expired_s = now_s
            self._journal.stays.expire(self._clock.now())

    def _rematch(
        self,
        outlet: OutletState,
        watch: _Watch | None,
        session: ChargingSession | None,
        history: StationHistory,
    ) -> _Watch | None:
        """Bring an outlet's stay in line with its session, which may be new, over or absent."""
        if watch:
            stay = watch.stay
            if session and session.id == stay.session_id:
                watch.session, stay.ended_s = session, None
                return watch
            if session and self._goes_on(stay, session):
                stay.earlier_kwh += stay.driver.taken_kwh
                stay.session_id, stay.ended_s, watch.session = session.id, None, session
                self._take_in(outlet.key, watch)
                return watch
            if stay.ended_s is None:
                stay.ended_s = self._clock.now()
                self._take_in(outlet.key, watch)
                watch.session = None
            is_unheard = not outlet.online or outlet.status is None
            if session is None and (is_unheard or outlet.status in _PLUGGED):
                return watch
            self._finish(outlet.key, history)
        if session is None:
            return None
        start_s = session.reported.start_s
        stay = OpenStay(id=session.id, session_id=session.id, arrival_s=start_s, seen_s=start_s)
        watch = self._watches[outlet.key] = _Watch(stay, session)
        self._take_in(outlet.key, watch)
        return watch

    def _goes_on(self, stay: OpenStay, session: ChargingSession) -> bool:
        """Whether the same vehicle has begun another transaction, as after its charger's reboot."""
        is_seen = stay.ended_s is not None and self._is_seen(stay)
        return is_seen and session.driver(self._clock.now()).tag in (None, stay.driver.tag)

    def _is_seen(self, stay: OpenStay) -> bool:
        return abs(self._clock.now() - stay.seen_s) <= UNSEEN_S

    def _take_in(self, key: OutletKey, watch: _Watch) -> None:
        self._copy_driver(watch)
        self._store(key, watch)

    def _copy_driver(self, watch: _Watch) -> None:
        stay, session = watch.stay, watch.session
        if session is None:
            return
        # A booking is learned as an arrival, with its true needs.
        stay.is_left_out |= session.is_booked
        if not stay.is_left_out:
            stay.driver = session.driver(self._clock.now())
        if session.id == stay.id:
            stay.arrival_s = session.reported.start_s

    def _look(self, outlet: OutletState, watch: _Watch, span_s: float) -> None:
        now_s = self._clock.monotonic()
        watch.online_since_s = min(watch.online_since_s, now_s) if outlet.online else math.inf
        if now_s - watch.online_since_s >= CATCH_UP_S:
            watch.stay.seen_s = self._clock.now()
        self._copy_driver(watch)
        if watch.session and outlet.online:
            self._measure(watch.session, watch, span_s)
        if now_s - watch.stored_s >= STORE_S:
            self._store(outlet.key, watch)

    def _measure(self, session: ChargingSession, watch: _Watch, span_s: float) -> None:
        stay, outlet, now_s = watch.stay, session.outlet, self._clock.monotonic()
        takes_kw, limit_kw = session.pace.observed_max_kw, outlet.limit_kw
        stay.highest_kw = max(stay.highest_kw, min(outlet.max_kw, outlet.power_kw or 0.0))
        stay.has_offer = limit_kw != 0 and outlet.hindrance not in _KEPT_FROM_CHARGING
        if session.notes.mode is Mode.PAUSE:
            # The plan may have counted on this time, so what it withheld before is excused too.
            stay.withheld_kwh = 0.0
        elif session.wants_power and takes_kw != 0 and limit_kw is not None:
            stay.withheld_kwh += max(0.0, session.max_kw - limit_kw) * span_s / 3600
        is_ac = self._chargers[outlet.key.charger].current == "ac"
        tapers_kw = _TAPER_SHARE * stay.highest_kw if is_ac else 0.0
        is_slow = stay.has_offer and takes_kw is not None and takes_kw <= tapers_kw
        watch.slow_since_s = min(watch.slow_since_s, now_s) if is_slow else math.inf
        if now_s - watch.slow_since_s >= SATED_S:
            stay.sated_kwh = session.taken_kwh
        elif outlet.hindrance in _KEPT_FROM_CHARGING:
            stay.sated_kwh = None

    def _store(self, key: OutletKey, watch: _Watch) -> None:
        watch.stored_s = self._clock.monotonic()
        self._journal.memory.set(_key(key), watch.stay)

    def _finish(self, key: OutletKey, history: StationHistory) -> None:
        stay, now_s = self._watches.pop(key).stay, self._clock.now()
        self._journal.memory.delete(_key(key))
        driver, stay_s = stay.driver, now_s - stay.arrival_s
        driver = replace(
            driver,
            taken_kwh=stay.earlier_kwh + driver.taken_kwh,
            stated_kwh=driver.stated_kwh and stay.earlier_kwh + driver.stated_kwh,
        )
        is_sound = self._is_seen(stay) and 0 < stay_s < REMEMBERED_S
        is_new = not stay.is_left_out and stay.id not in self._journal.stays
        if not (is_sound and is_new and driver.taken_kwh >= _LEAST_KWH):
            return
        # Prompt charging would have added only what was withheld, whatever the outlet's rating.
        prompt_kw = (driver.taken_kwh + stay.withheld_kwh) * 3600 / stay_s
        is_full = stay.is_full(now_s)
        past = history.drivers.finish(stay.id, driver, stay.arrival_s, prompt_kw, now_s, is_full)
        past = replace(past, max_kw=stay.highest_kw or self._chargers[key.charger].max_kw)
        history.add_stay(past)
        self._journal.stays.add(stay.id, past)


def _key(key: OutletKey) -> str:
    return f"{_KEY}{key.charger}/{key.outlet}"
