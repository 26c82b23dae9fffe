"""The back end's charging profiles. They stay here, where they can only lower our limits."""

import math

from msgspec import Struct

from edgectl.chargers.charger import Charger
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.transaction import Transaction
from edgectl.chargers.upstream.ids import TransactionIds
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.times import parse_time

MAX_PROFILES = 64
MAX_PERIODS = 1024

_CYCLES_S = {"Daily": 86400.0, "Weekly": 7 * 86400.0}
_WAITS_FOR_SESSION_S = 900.0


class Cap(Struct, kw_only=True):
    """Without a `start_s` it counts from the session's start."""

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


class Caps:
    def __init__(self, charger: Charger, ids: TransactionIds) -> None:
        self._charger, self._ids, self._around = charger, ids, charger.around
        self._key = f"chargers/{charger.settings.id}/caps"
        self._caps = self._around.journal.memory.get(self._key, list[Cap]) or []

    def add(self, outlet: int, profile: Payload) -> bool:
        """`profile` passes its schema, in either version."""
        try:
            new = _cap(outlet, profile, self._around.clock.now())
        except OverflowError:
            return False
        if outlet and outlet not in self._charger.outlets:
            return False
        if new.purpose == "TxProfile" and new.transaction is None and outlet:
            running = self._charger.outlets[outlet].transaction
            new.transaction = running.notes.wire_id if running else None
        kept = [cap for cap in self._caps if self._outlasts(cap, new)]
        if len(kept) >= MAX_PROFILES or not 0 < len(new.periods) <= MAX_PERIODS:
            return False
        self._store([*kept, new])
        return True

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
        """By the standard's stacking rules. A cap on the whole charger is shared evenly."""
        if not self._caps or (transaction := outlet.transaction) is None:
            return math.inf
        own: dict[tuple[bool, bool, int], float] = {}
        whole: dict[int, float] = {}
        for cap in self._caps:
            limit = cap.limit(self._around.clock.now(), transaction.record.start_s)
            if limit is None or not self._applies(cap, outlet.key.outlet, transaction):
                continue
            amps = outlet.amps_of(limit / 1000) if cap.in_watts else limit
            if cap.purpose in ("TxProfile", "TxDefaultProfile"):
                own[cap.purpose == "TxProfile", cap.outlet > 0, cap.stack_level] = amps
            else:
                whole[cap.stack_level] = amps
        sharing = sum(each.transaction is not None for each in self._charger.outlets.values())
        return min(
            own[max(own)] if own else math.inf, whole[max(whole)] / sharing if whole else math.inf
        )

    def _applies(self, cap: Cap, outlet: int, transaction: Transaction) -> bool:
        if cap.outlet not in (0, outlet):
            return False
        if cap.purpose != "TxProfile":
            return True
        wire_id = transaction.notes.wire_id
        # One that came with a remote start belongs to the session that follows it.
        follows = -60 <= transaction.record.start_s - cap.received_s <= _WAITS_FOR_SESSION_S
        if cap.transaction is None and follows:
            cap.transaction = wire_id
            self._around.journal.memory.set(self._key, self._caps)
        return cap.transaction in (wire_id, self._ids.upstream(wire_id))

    def _outlasts(self, cap: Cap, new: Cap) -> bool:
        same_place = (cap.outlet, cap.purpose) == (new.outlet, new.purpose)
        if cap.id == new.id or (same_place and cap.stack_level == new.stack_level):
            return False
        if cap.purpose == "TxProfile" and new.received_s - cap.received_s > _WAITS_FOR_SESSION_S:
            return any(
                self._applies(cap, number, outlet.transaction)
                for number, outlet in self._charger.outlets.items()
                if outlet.transaction
            )
        return new.received_s < (cap.valid_to_s or math.inf)

    def _store(self, caps: list[Cap]) -> None:
        self._caps = caps
        self._around.journal.memory.set(self._key, caps)
        self._around.on_change()


def _cap(outlet: int, profile: Payload, now_s: float) -> Cap:
    schedule, kind = profile["chargingSchedule"], profile["chargingProfileKind"]
    schedule = schedule[0] if isinstance(schedule, list) else schedule
    periods = schedule["chargingSchedulePeriod"]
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
        in_watts=schedule["chargingRateUnit"] == "W",
        periods=sorted((float(p["startPeriod"]), max(0.0, float(p["limit"]))) for p in periods),
    )
