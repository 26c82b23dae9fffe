"""A journal's sessions as vehicles' visits: what each wanted, and what its driver stated."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from statistics import median

import msgspec
from msgspec import Struct

from edgectl.control.drivers.records import PastStay
from edgectl.settings.chargers import ChargerSettings
from edgectl.settings.station import StationSettings
from edgectl.settings.wishes import Wish
from edgectl.store.past import StoredPast
from edgectl.store.records import SessionRecord

TAG_KEYS = "tag/"
"""Where the journal's memory has what a station knows of each tag."""
_LEAST_KWH = 0.05


class Visit(Struct, frozen=True, kw_only=True):
    """One vehicle at an outlet. It has no `departure_s` if it is still there.

    `lacking_kwh` is the station's estimate of what it wanted beyond `delivered_kwh`. That, and what
    a driver stated for this visit alone, are known only while the journal `has_stay`.
    """

    id: str
    arrival_s: float
    departure_s: float | None
    delivered_kwh: float
    lacking_kwh: float
    max_kw: float | None
    tag: str | None
    stated_kwh: float | None
    stated_departure_s: float | None
    has_stay: bool
    is_flagged: bool


class _StoredTag(Struct, frozen=True):
    wish: Wish | None = None
    set_s: float = 0.0
    is_shared: bool = False


def visits_of(station: StationSettings, past: StoredPast) -> list[Visit]:
    """Sessions without energy are left out. A stay may have outlived its session."""
    by_outlet = defaultdict(list)
    for session in past.sessions:
        by_outlet[session.charger, session.outlet].append(session)
    reader = _VisitReader(station, past)
    visits = [visit for sessions in by_outlet.values() for visit in reader.at_outlet(sessions)]
    ids = {str(each.id) for each in past.sessions}
    visits += [_of_stay(key, stay) for key, stay in past.stays.items() if key not in ids]
    return [each for each in visits if each.delivered_kwh >= _LEAST_KWH]


class _VisitReader:
    def __init__(self, station: StationSettings, past: StoredPast) -> None:
        self._past, self._zone = past, station.timezone
        self._chargers = {each.id: each for each in station.chargers}
        self._listed = {each.id.casefold(): each for each in station.tags}
        self._stored: dict[str, _StoredTag] = {}
        for tag, text in past.memory.items():
            with suppress(msgspec.MsgspecError, TypeError):
                self._stored[tag] = msgspec.json.decode(text, type=_StoredTag)
        self._shared = {tag for tag, each in self._stored.items() if each.is_shared}
        self._shared |= {tag for tag, each in self._listed.items() if each.shared}
        self._highest_kw: dict[str | None, float] = {}
        at_charger_kw = defaultdict(list)
        for session in past.sessions:
            stay = past.stays.get(str(session.id))
            if stay and stay.tag is None:
                self._shared.add(_tag_of(session))
            if stay and stay.short is not None:
                at_charger_kw[session.charger].append(stay.max_kw)
                if stay.tag:
                    self._highest_kw[stay.tag] = max(self._highest_kw.get(stay.tag, 0), stay.max_kw)
        self._usual_kw = {key: median(each) for key, each in at_charger_kw.items()}

    def at_outlet(self, sessions: Sequence[SessionRecord]) -> Iterator[Visit]:
        """A stay takes in the sessions that began during it. One that never ended ends when the
        next began."""
        at = 0
        while at < len(sessions):
            first, stay = sessions[at], self._past.stays.get(str(sessions[at].id))
            after = at + 1
            while stay and after < len(sessions) and self._is_part(sessions[after], stay):
                after += 1
            departure_s = stay.departure_s if stay else first.end_s
            if after < len(sessions):
                departure_s = min(departure_s or sessions[after].start_s, sessions[after].start_s)
            yield self._visit(sessions[at:after], stay, departure_s)
            at = after

    def _is_part(self, session: SessionRecord, stay: PastStay) -> bool:
        middle_s = (session.start_s + (session.end_s or float("inf"))) / 2
        return middle_s < stay.departure_s and str(session.id) not in self._past.stays

    def _visit(
        self, sessions: Sequence[SessionRecord], stay: PastStay | None, departure_s: float | None
    ) -> Visit:
        first, charger = sessions[0], self._chargers.get(sessions[0].charger)
        tag = None if _tag_of(first) in self._shared else _tag_of(first) or None
        booking = self._past.arrivals.get(str(first.id))
        stated: tuple[float | None, float | None]
        if booking:
            stated = booking.energy_kwh, booking.departure_s
        elif stay and stay.short is not None:
            stated = stay.stated_kwh, stay.stated_departure_s
        else:
            stated = self._standing(first, charger)
        seen_kw = stay.max_kw if stay and stay.short is not None else booking and booking.max_kw
        likely_kw = seen_kw or self._highest_kw.get(tag) or self._usual_kw.get(first.charger)
        rates_kw = (likely_kw, charger and charger.max_kw)
        return Visit(
            id=str(first.id),
            arrival_s=first.start_s,
            departure_s=departure_s,
            delivered_kwh=sum(each.energy_kwh or 0.0 for each in sessions),
            lacking_kwh=stay.lacking_kwh if stay else 0.0,
            max_kw=min((kw for kw in rates_kw if kw), default=None),
            tag=tag,
            stated_kwh=stated[0],
            stated_departure_s=stated[1],
            has_stay=bool(booking or (stay and stay.short is not None)),
            is_flagged=any(each.flag for each in sessions),
        )

    def _standing(
        self, session: SessionRecord, charger: ChargerSettings | None
    ) -> tuple[float | None, float | None]:
        """The energy and departure that today's wishes and defaults give for a session."""
        own = self._stored.get(_tag_of(session), _StoredTag())
        places = [each for each in (self._listed.get(_tag_of(session)), charger) if each]
        energy_kwh = next(filter(None, (each.default_energy_kwh for each in places)), None)
        wishes = [own.wish if own.set_s <= session.start_s else None, *(e.wish for e in places)]
        for wish in filter(None, wishes):
            with suppress(OverflowError, OSError, ValueError):
                if ready_s := wish.ready_s(session.start_s, self._zone):
                    return wish.energy_kwh or energy_kwh, ready_s
        hours = next(filter(None, (each.default_stay_hours for each in places)), None)
        return energy_kwh, hours and session.start_s + 3600 * hours


def _of_stay(key: str, stay: PastStay) -> Visit:
    return Visit(
        id=key,
        arrival_s=stay.arrival_s,
        departure_s=stay.departure_s,
        delivered_kwh=stay.energy_kwh - stay.lacking_kwh,
        lacking_kwh=stay.lacking_kwh,
        max_kw=stay.max_kw,
        tag=stay.tag,
        stated_kwh=stay.stated_kwh,
        stated_departure_s=stay.stated_departure_s,
        has_stay=True,
        is_flagged=False,
    )


def _tag_of(session: SessionRecord) -> str:
    return (session.tag or "").strip().casefold()
