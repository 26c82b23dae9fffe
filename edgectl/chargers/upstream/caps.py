"""The back end's charging profiles. They stay here, where they can only lower our limits."""

import math
from collections.abc import Iterator

from msgspec import Struct

from edgectl.chargers.charger import Charger
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.state import memory_key
from edgectl.chargers.upstream.ids import TransactionIds
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.times import parse_time

MAX_PROFILES = 64
MAX_PERIODS = 1024

_CYCLES_S = {"Daily": 86400.0, "Weekly": 7 * 86400.0}
_WAITS_FOR_SESSION_S = 900.0
_EARLY_SESSION_S = 60.0
"""A session may seem to begin this long before its profile came, as clocks differ."""


class Cap(Struct, kw_only=True):
    """One of the back end's charging profiles, kept as an upper bound on the station's limit.

    Without a `start_s` it counts from the session's start.
    """

    id: int
    outlet: int
    purpose: str
    stack_level: int
    transaction: str | None
    received_s: float
    valid_from_s: float | None
    valid_to_s: float | None
    start_s: float | None
    cycle_s: float | None
    duration_s: float | None
    in_watts: bool
    periods: list[tuple[float, float]]
    profile: Payload | None = None

    def limit(self, now_s: float, session_start_s: float) -> float | None:
        """None while it says nothing."""
        if not (self.valid_from_s or -math.inf) <= now_s < (self.valid_to_s or math.inf):
            return None
        elapsed_s = now_s - (session_start_s if self.start_s is None else self.start_s)
        if self.cycle_s and elapsed_s >= 0:
            elapsed_s %= self.cycle_s
        if self.duration_s is not None and elapsed_s >= self.duration_s:
            return None
        return next((limit for at_s, limit in reversed(self.periods) if at_s <= elapsed_s), None)

    def changes_s(self, from_s: float, to_s: float, session_start_s: float) -> Iterator[float]:
        """The moments in that time at which its limit may change."""
        start_s = session_start_s if self.start_s is None else self.start_s
        starts_s = [start_s]
        if cycle_s := self.cycle_s:
            cycles = range(
                max(0, int((from_s - start_s) // cycle_s)), int((to_s - start_s) // cycle_s) + 1
            )
            starts_s = [start_s + cycle * cycle_s for cycle in cycles]
        offsets_s = [at_s for at_s, _ in self.periods] + [self.duration_s or 0.0]
        times_s = [each + offset_s for each in starts_s for offset_s in offsets_s]
        times_s += [self.valid_from_s or 0.0, self.valid_to_s or 0.0]
        return (time_s for time_s in times_s if from_s < time_s < to_s)


class Caps:
    """Keeps the back end's charging profiles for one charger, and works out their limit."""

    def __init__(self, charger: Charger, ids: TransactionIds) -> None:
        self._charger, self._ids, self._context = charger, ids, charger.context
        self._key = memory_key(charger.settings.id, "caps")
        self._caps = self._context.journal.memory.get(self._key, list[Cap]) or []
        charger.state.has_caps = bool(self._caps)

    def acceptable(self, outlet: int, profile: Payload, *, awaits_start: bool) -> Cap | None:
        """None for a profile that would bind nothing. It passes its schema, in either version."""
        try:
            cap = _cap(outlet, profile, self._charger.settings.phases, self._context.clock.now())
        except OverflowError:
            return None
        if not self._can_bind(cap) or not 0 < len(cap.periods) <= MAX_PERIODS:
            return None
        if cap.purpose == "TxProfile" and not awaits_start:
            running = self._charger.sessions.at(outlet)
            wire_id = running.notes.wire_id if running else ""
            if not wire_id or cap.transaction not in (None, self._ids.upstream(wire_id)):
                return None
            cap.transaction = wire_id
        return cap if sum(self._outlasts(each, cap) for each in self._caps) < MAX_PROFILES else None

    def add(self, new: Cap) -> None:
        self._store([*(cap for cap in self._caps if self._outlasts(cap, new)), new])

    def current(self) -> list[Cap]:
        """Without those whose transaction is over."""
        now_s = self._context.clock.now()
        return [cap for cap in self._caps if self._is_current(cap, now_s)]

    def clear(self, request: Payload) -> bool:
        """False if there was nothing to clear."""
        criteria = request.get("chargingProfileCriteria", request)
        wanted_id = request.get("id", request.get("chargingProfileId"))

        def is_meant(cap: Cap) -> bool:
            if wanted_id is not None:
                return bool(cap.id == wanted_id)
            return bool(
                criteria.get("connectorId", criteria.get("evseId", cap.outlet)) == cap.outlet
                and criteria.get("chargingProfilePurpose", cap.purpose) == cap.purpose
                and criteria.get("stackLevel", cap.stack_level) == cap.stack_level
            )

        before = len(self._caps)
        self._store([cap for cap in self._caps if not is_meant(cap)])
        return len(self._caps) < before

    def amps(self, outlet: LiveOutlet) -> float:
        """What they allow the outlet now."""
        if not self._caps:
            return math.inf
        return self._amps_at(outlet, self._context.clock.now())

    def limit_at(self, number: int, time_s: float, *, in_watts: bool) -> float:
        """What they will allow an outlet, or with 0 all outlets together."""
        outlets = self._charger.outlets
        chosen = [each for key, each in outlets.items() if number in (0, key)]
        limits = [
            self._amps_at(each, time_s) * (1000 / each.amps_of(1.0) if in_watts else 1.0)
            for each in chosen
        ]
        if number or not chosen:
            return sum(limits) if chosen else math.inf
        whole = self._stacked(chosen[0], time_s)[1]
        return min(sum(limits), whole * (1000 / chosen[0].amps_of(1.0) if in_watts else 1.0))

    def changes_s(self, from_s: float, to_s: float) -> set[float]:
        """The moments in that time at which `limit_at` may change."""
        starts_s = {self._session_start_s(each) for each in self._charger.outlets.values()}
        return {s for cap in self._caps for at in starts_s for s in cap.changes_s(from_s, to_s, at)}

    def _amps_at(self, outlet: LiveOutlet, time_s: float) -> float:
        """A cap on the whole charger is shared evenly."""
        own, whole = self._stacked(outlet, time_s)
        sharing = sum(each.has_session for each in self._charger.outlets.values())
        return min(own, whole / max(1, sharing))

    def _stacked(self, outlet: LiveOutlet, time_s: float) -> tuple[float, float]:
        """By the standard's stacking rules: the amps for this outlet, and for the whole charger."""
        own: dict[tuple[bool, bool, int], float] = {}
        whole: dict[int, float] = {}
        for cap in self._caps:
            limit = cap.limit(time_s, self._session_start_s(outlet))
            if limit is None or not self._applies(cap, outlet):
                continue
            amps = outlet.amps_of(limit / 1000) if cap.in_watts else limit
            if cap.purpose in ("TxProfile", "TxDefaultProfile"):
                own[cap.purpose == "TxProfile", cap.outlet > 0, cap.stack_level] = amps
            else:
                whole[cap.stack_level] = amps
        return own[max(own)] if own else math.inf, whole[max(whole)] if whole else math.inf

    def _session_start_s(self, outlet: LiveOutlet) -> float:
        running = outlet.transaction
        return running.record.start_s if running else self._context.clock.now()

    def _can_bind(self, cap: Cap) -> bool:
        """The station must be able to hold the charger to it."""
        if cap.outlet and (cap.outlet not in self._charger.outlets or "Max" in cap.purpose):
            return False
        is_external = cap.purpose == "ChargingStationExternalConstraints"
        return not (is_external or self._charger.state.stored.default_failed)

    def _applies(self, cap: Cap, outlet: LiveOutlet) -> bool:
        if cap.outlet not in (0, outlet.key.outlet):
            return False
        if cap.purpose != "TxProfile":
            return True
        if (transaction := outlet.transaction) is None:
            return False
        wire_id = transaction.notes.wire_id
        # One that came with a remote start belongs to the session that follows it. A transaction
        # that began at the plug is waiting for that start.
        waited_s = transaction.record.start_s - cap.received_s
        follows = waited_s <= _WAITS_FOR_SESSION_S and (
            waited_s >= -_EARLY_SESSION_S or cap.outlet > 0
        )
        if cap.transaction is None and follows:
            cap.transaction = wire_id
            self._context.journal.memory.set(self._key, self._caps)
        return cap.transaction in (wire_id, self._ids.upstream(wire_id))

    def _is_current(self, cap: Cap, now_s: float) -> bool:
        if cap.purpose == "TxProfile":
            is_new = cap.transaction is None and now_s - cap.received_s <= _WAITS_FOR_SESSION_S
            return is_new or any(
                self._applies(cap, each) for each in self._charger.outlets.values()
            )
        return now_s < (cap.valid_to_s or math.inf)

    def _outlasts(self, cap: Cap, new: Cap) -> bool:
        same_place = (cap.outlet, cap.purpose) == (new.outlet, new.purpose)
        if cap.id == new.id or (same_place and cap.stack_level == new.stack_level):
            return False
        return self._is_current(cap, new.received_s)

    def _store(self, caps: list[Cap]) -> None:
        self._caps, self._charger.state.has_caps = caps, bool(caps)
        self._context.journal.memory.set(self._key, caps)
        self._context.on_change()


def _cap(outlet: int, profile: Payload, phases: int, now_s: float) -> Cap:
    schedule, kind = profile["chargingSchedule"], profile["chargingProfileKind"]
    schedule = schedule[0] if isinstance(schedule, list) else schedule
    periods, in_watts = schedule["chargingSchedulePeriod"], schedule["chargingRateUnit"] == "W"

    def limit(period: Payload) -> float:
        """The station switches no phases, so amps on fewer of them are taken as that much power."""
        share = 1.0 if in_watts else min(1.0, period.get("numberPhases", 3) / phases)
        return max(0.0, float(period["limit"]) * share)

    return Cap(
        id=int(profile.get("chargingProfileId") or profile.get("id", 0)),
        outlet=int(outlet),
        purpose=profile["chargingProfilePurpose"],
        stack_level=int(profile["stackLevel"]),
        transaction=str(profile["transactionId"]) if "transactionId" in profile else None,
        received_s=now_s,
        valid_from_s=parse_time(profile.get("validFrom")),
        valid_to_s=parse_time(profile.get("validTo")),
        start_s=None if kind == "Relative" else parse_time(schedule.get("startSchedule")),
        cycle_s=_CYCLES_S[profile.get("recurrencyKind", "Daily")] if kind == "Recurring" else None,
        duration_s=float(schedule["duration"]) if "duration" in schedule else None,
        in_watts=in_watts,
        periods=sorted((float(period["startPeriod"]), limit(period)) for period in periods),
        profile=profile,
    )
