"""Charging profiles, and the two schedules that the station writes.

The default profile lasts. A session's profile gives way to the fallback by itself.
"""

import math

from msgspec import Struct

from edgectl.chargers.charger_clock import ClockOffsets
from edgectl.chargers.limits.forms import ProfileForm, ProfilePurpose
from edgectl.chargers.limits.leases import FOREVER_S, DefaultLimit, LimitLease
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.times import format_time
from edgectl.settings.chargers import CLOCK_MARGIN_S, ChargerSettings, OcppSettings

BACKDATE_S = 60
RENEWAL_SHARE = 1 / 3
"""A lease is renewed with this share of `lease_seconds` to spare."""

_LONG_AGO_S = 1_356_998_400  # 2013. Some firmware takes no date before 2010.
_LONGEST_S = 2**31 - 1
_FIRST_IDS = {
    (ProfilePurpose.DEFAULT, True): 1,
    (ProfilePurpose.TRANSACTION, False): 1001,
    (ProfilePurpose.DEFAULT, False): 2001,
    (ProfilePurpose.MAXIMUM, True): 3001,
    (ProfilePurpose.MAXIMUM, False): 3002,
}
_FLOAT_ERROR = 1e-6
"""Added before rounding down, so that 15.999999999 counts as 16."""


class ChargingProfile(Struct, frozen=True, kw_only=True):
    """A charging profile in neither version's words. Outlet 0 stands for the whole charger."""

    id: int
    outlet: int
    transaction: str | None = None
    form: ProfileForm
    schedule: Payload

    def common_fields(self) -> Payload:
        return {
            "stackLevel": self.form.stack_level,
            "chargingProfileKind": "Relative" if self.form.relative else "Absolute",
        }


class LimitConverter(Struct, frozen=True):
    """Turns amps into the number that a charger is sent, never rounding up."""

    charger: ChargerSettings
    phases: int
    measured_volts: float
    neutral: bool = True

    def limit(self, amps: float, form: ProfileForm) -> float:
        """Neither power nor current may pass what was budgeted at the nominal voltage."""
        nominal, least = self.charger.volts, self.charger.least_amps
        if amps == 0:
            return 0.0
        if form.unit == "W":
            watts = max(amps * min(nominal, self.measured_volts), least * self.measured_volts)
            # With no neutral, two loaded lines are one phase at the voltage between them.
            is_one_phase = not self.neutral and (self.phases, self.charger.phases) == (2, 3)
            return float(
                math.floor(watts * (math.sqrt(3) if is_one_phase else self.phases) + _FLOAT_ERROR)
            )
        amps = max(least, amps * min(1.0, nominal / self.measured_volts))
        return max(least, floored(amps, whole=form.whole))

    def period(self, start_s: int, amps: float, form: ProfileForm) -> Payload:
        period = {"startPeriod": start_s, "limit": self.limit(amps, form)}
        # In amps, the phases that a vehicle happens to load would be an order to switch to them.
        phases = self.phases if form.unit == "W" else self.charger.phases
        if form.names_phases and self.charger.current == "ac" and phases != 3:
            period["numberPhases"] = phases  # Left out, it means three.
        return period


def floored(amps: float, *, whole: bool = False) -> float:
    return (
        float(math.floor(amps + _FLOAT_ERROR))
        if whole
        else math.floor(amps * 10 + _FLOAT_ERROR) / 10
    )


def profile_id(form: ProfileForm, outlet: int, *, lasting: bool) -> int:
    """Each kind of profile has a fixed id on each outlet, so that it replaces its predecessor."""
    return _FIRST_IDS[form.purpose, lasting] + outlet


def is_lasting(number: int) -> bool:
    """Whether an id is that of a charger's lasting profile."""
    return (
        number < _FIRST_IDS[ProfilePurpose.TRANSACTION, False]
        or number == _FIRST_IDS[ProfilePurpose.MAXIMUM, True]
    )


def zero_start_s(ocpp: OcppSettings) -> int:
    """A session that we do not hear of stays at zero until we have noticed the silence, and then
    for as long as it takes the others to come down."""
    return math.ceil(ocpp.silence_s + ocpp.horizon_s + CLOCK_MARGIN_S)


def default_schedule(
    default: DefaultLimit, form: ProfileForm, rating: LimitConverter, its_time_s: float
) -> Payload:
    periods = [rating.period(int(default.zero_s), default.amps, form)]
    if default.zero_s:
        periods.insert(0, rating.period(0, 0.0, form))
    schedule: Payload = {"chargingRateUnit": form.unit, "chargingSchedulePeriod": periods}
    if not form.relative:
        schedule["startSchedule"] = format_time(min(_LONG_AGO_S, its_time_s - 86400))
    return schedule


def expiring(amps: float, fallback_amps: float, ocpp: OcppSettings) -> float | None:
    """How long a limit lasts; None for good. One below the fallback outlasts all those above."""
    if amps == fallback_amps:
        return None
    return ocpp.lease_seconds + (_low_reserve_s(ocpp) if amps < fallback_amps else 0.0)


def new_lease(
    amps: float,
    fallback_amps: float,
    ocpp: OcppSettings,
    ordered_s: float,
    offsets: ClockOffsets,
    relative_to_s: float | None,
) -> LimitLease:
    """It counts from the order, so that a late delivery cannot stretch it."""
    if relative_to_s is None:
        starts_s = float(max(0, math.floor(ordered_s + offsets.slowest_s) - BACKDATE_S))
        offset_s = offsets.slowest_s if amps > fallback_amps else offsets.fastest_s
    else:
        starts_s, offset_s = relative_to_s, 0.0
    lasts_s = expiring(amps, fallback_amps, ocpp)
    ends_s = FOREVER_S
    if lasts_s is not None:
        length_s = math.floor(ordered_s + offset_s + lasts_s - starts_s)
        ends_s = starts_s + min(max(1, length_s), _LONGEST_S)
    return LimitLease(
        amps=amps,
        then_amps=fallback_amps,
        starts_s=starts_s,
        ends_s=ends_s,
        absolute=relative_to_s is None,
    )


def renewal_s(lease: LimitLease, ocpp: OcppSettings, now_s: float, offsets: ClockOffsets) -> float:
    """After when a lease needs renewal. That is long past if the charger's clock has turned out
    to put it in the future, or to stretch it."""
    starts_s, earliest_end_s, latest_end_s = lease.span(offsets)
    if starts_s > now_s + CLOCK_MARGIN_S:
        return -math.inf
    if lease.ends_s == FOREVER_S:
        return math.inf
    if lease.amps < lease.then_amps:
        too_long = lease.ends_s - lease.starts_s >= _LONGEST_S
        return math.inf if too_long else earliest_end_s - _low_reserve_s(ocpp)
    if latest_end_s - now_s > ocpp.lease_seconds + 1:
        return -math.inf
    return latest_end_s - RENEWAL_SHARE * ocpp.lease_seconds


def session_schedule(lease: LimitLease, form: ProfileForm, rating: LimitConverter) -> Payload:
    periods = [rating.period(0, lease.amps, form)]
    schedule: Payload = {"chargingRateUnit": form.unit, "chargingSchedulePeriod": periods}
    if lease.absolute:
        schedule["startSchedule"] = format_time(lease.starts_s)
    if lease.ends_s != FOREVER_S:
        length_s = round(lease.ends_s - lease.starts_s)
        if form.one_period:
            schedule["duration"] = length_s
        else:
            periods.append(rating.period(length_s, lease.then_amps, form))
    return schedule


def _low_reserve_s(ocpp: OcppSettings) -> float:
    return ocpp.horizon_s + CLOCK_MARGIN_S + RENEWAL_SHARE * ocpp.lease_seconds
