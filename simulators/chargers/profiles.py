"""Charging profiles and the standard's rules for stacking them. All times are the charger's."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import Struct

from simulators.timeline import read_time, write_time

STATION_MAX, DEFAULT, TRANSACTION = "ChargePointMaxProfile", "TxDefaultProfile", "TxProfile"

_RECURRENCE_S = {"Daily": 86400.0, "Weekly": 7 * 86400.0}


class SchedulePeriod(Struct, frozen=True):
    """One period of a charging schedule."""

    start_s: float
    limit: float
    unit: str
    phases: int | None = None


class ChargingProfile(Struct, frozen=True, kw_only=True):
    """A charging profile for one outlet, or with outlet 0 for the whole charger."""

    id: int
    outlet: int
    purpose: str
    level: int
    kind: str
    periods: tuple[SchedulePeriod, ...]
    start_s: float | None = None
    duration_s: float = math.inf
    recurrence_s: float | None = None
    valid_from_s: float = -math.inf
    valid_to_s: float = math.inf
    min_rate: float = 0.0
    transaction_id: int | str | None = None
    schedule_id: int = 1

    def period_at(
        self, now_s: float, charging_since_s: float
    ) -> tuple[SchedulePeriod | None, float]:
        """The period in force, if any, and when that may next change."""
        if now_s < self.valid_from_s:
            return None, self.valid_from_s
        if now_s >= self.valid_to_s:
            return None, math.inf
        start_s, again_s = self._run_at(now_s, charging_since_s)
        edges_s = [start_s + period.start_s for period in self.periods]
        begun = [p for p, edge_s in zip(self.periods, edges_s, strict=True) if edge_s <= now_s]
        end_s = start_s + self.duration_s
        next_s = min(at_s for at_s in (*edges_s, end_s, again_s, self.valid_to_s) if at_s > now_s)
        return (begun[-1] if begun and now_s < end_s else None), next_s

    def _run_at(self, now_s: float, charging_since_s: float) -> tuple[float, float]:
        """When the schedule started, and when it will start again."""
        if self.kind == "Relative" or self.start_s is None:
            return charging_since_s, math.inf
        if self.kind != "Recurring" or self.recurrence_s is None or now_s < self.start_s:
            return self.start_s, math.inf
        start_s = now_s - (now_s - self.start_s) % self.recurrence_s
        return start_s, start_s + self.recurrence_s

    def same_place(self, other: "ChargingProfile") -> bool:
        return (self.outlet, self.purpose, self.level) == (other.outlet, other.purpose, other.level)


class PeriodsInForce(Struct, frozen=True):
    """What binds an outlet's own current and the charger's total, and until when."""

    own: SchedulePeriod | None
    shared: SchedulePeriod | None
    until_s: float


def bounds_at(
    profiles: Iterable[ChargingProfile], outlet: int, now_s: float, charging_since_s: float
) -> PeriodsInForce:
    """Find the periods that bind an outlet at a time.

    Within a purpose the highest level in force prevails. A transaction's profile overrides any
    default, and an outlet's own default overrides the charger's.
    """
    prevailing: dict[tuple[str, int], SchedulePeriod] = {}
    until_s = math.inf
    for profile in sorted(profiles, key=lambda profile: profile.level):
        if profile.outlet in (0, outlet):
            period, next_s = profile.period_at(now_s, charging_since_s)
            until_s = min(until_s, next_s)
            if period:
                prevailing[profile.purpose, profile.outlet] = period
    own = (
        prevailing.get((TRANSACTION, outlet))
        or prevailing.get((DEFAULT, outlet))
        or prevailing.get((DEFAULT, 0))
    )
    return PeriodsInForce(own, prevailing.get((STATION_MAX, 0)), until_s)


def read_profile(outlet: int, fields: Mapping[str, Any]) -> ChargingProfile:
    """Read a profile from either version's message, in the `ocpp` library's spelling."""
    schedule = fields["charging_schedule"]
    if isinstance(schedule, list):
        schedule = schedule[0]
    unit = schedule["charging_rate_unit"]
    start = schedule.get("start_schedule")
    return ChargingProfile(
        id=fields["id"] if "id" in fields else fields["charging_profile_id"],
        outlet=outlet,
        purpose=purpose_of(fields["charging_profile_purpose"]),
        level=fields["stack_level"],
        kind=fields["charging_profile_kind"],
        periods=tuple(
            SchedulePeriod(
                period["start_period"], float(period["limit"]), unit, period.get("number_phases")
            )
            for period in schedule["charging_schedule_period"]
        ),
        start_s=None if start is None else read_time(start),
        duration_s=schedule.get("duration", math.inf),
        recurrence_s=_RECURRENCE_S.get(fields.get("recurrency_kind", "")),
        valid_from_s=read_time(fields["valid_from"]) if "valid_from" in fields else -math.inf,
        valid_to_s=read_time(fields["valid_to"]) if "valid_to" in fields else math.inf,
        min_rate=float(schedule.get("min_charging_rate", 0)),
        transaction_id=fields.get("transaction_id"),
        schedule_id=schedule.get("id", 1),
    )


def write_profile(profile: ChargingProfile) -> dict[str, Any]:
    """The profile as OCPP 2.0.1 reports it."""
    periods = [
        _stated(startPeriod=period.start_s, limit=period.limit, numberPhases=period.phases)
        for period in profile.periods
    ]
    schedule = _stated(
        id=profile.schedule_id,
        startSchedule=_time(profile.start_s),
        duration=profile.duration_s if profile.duration_s < math.inf else None,
        chargingRateUnit=profile.periods[0].unit,
        chargingSchedulePeriod=periods,
        minChargingRate=profile.min_rate or None,
    )
    recurrences = (
        kind for kind, every_s in _RECURRENCE_S.items() if every_s == profile.recurrence_s
    )
    return _stated(
        id=profile.id,
        stackLevel=profile.level,
        chargingProfilePurpose=profile.purpose.replace("ChargePoint", "ChargingStation"),
        chargingProfileKind=profile.kind,
        recurrencyKind=next(recurrences, None),
        validFrom=_time(profile.valid_from_s),
        validTo=_time(profile.valid_to_s),
        transactionId=profile.transaction_id,
        chargingSchedule=[schedule],
    )


def _stated(**fields: object) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _time(epoch_s: float | None) -> str | None:
    return None if epoch_s is None or math.isinf(epoch_s) else write_time(epoch_s)


def purpose_of(name: str) -> str:
    return STATION_MAX if name == "ChargingStationMaxProfile" else name
