"""Which profiles a charger takes and keeps, and the current that they come to."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

from msgspec.structs import replace

from simulators.charger_wiring import ChargerWiring
from simulators.chargers.configuration import most_profiles, rate_units
from simulators.chargers.profiles import (
    DEFAULT,
    STATION_MAX,
    TRANSACTION,
    ChargingProfile,
    SchedulePeriod,
)
from simulators.quirks import ChargerQuirk
from simulators.specs import ChargerSpec

UNSUPPORTED_PURPOSE = "UnsupportedPurpose"

_SOLE_PURPOSE: dict[ChargerQuirk, str] = {
    "default-profile-only": DEFAULT,
    "max-profile-only": STATION_MAX,
}
_IGNORED: dict[ChargerQuirk, tuple[str, ...]] = {
    "ignores-tx-profiles": (TRANSACTION,),
    "ignores-max-profile": (STATION_MAX,),
    "charges-without-transaction": (TRANSACTION, DEFAULT),
    "charges-unseen": (TRANSACTION, DEFAULT),
}
_LEFTOVER_ID, _LEFTOVER_MAX_A, _LEFTOVER_AGE_S = 900, 8.0, 365 * 86400.0


class ProfileStore:
    """A charger's profiles. They survive a reboot, and every change counts as a flash write."""

    def __init__(self, spec: ChargerSpec, now_s: float) -> None:
        self.profiles = list(_leftovers(spec, now_s - _LEFTOVER_AGE_S))
        self.writes = 0
        self._spec = spec

    @property
    def followed(self) -> list[ChargingProfile]:
        """The profiles that have any effect on the current."""
        ignored = {each for quirk in self._spec.quirks for each in _IGNORED.get(quirk, ())}
        return [profile for profile in self.profiles if profile.purpose not in ignored]

    def refusal(self, profile: ChargingProfile) -> str | None:
        """Why the charger cannot take this profile, whatever its outlets are doing."""
        spec, starts_s = self._spec, [period.start_s for period in profile.periods]
        kept = [other for other in self.profiles if not self._replaces(profile, other)]
        objections = {
            UNSUPPORTED_PURPOSE: any(
                _SOLE_PURPOSE.get(quirk, profile.purpose) != profile.purpose
                for quirk in spec.quirks
            ),
            "UnknownEVSE": not 0 <= profile.outlet <= spec.outlets,
            "InvalidProfile": not self._suits_outlet(profile) or not self._suits_kind(profile),
            "InvalidStackLevel": not 0 <= profile.level <= self._top_level(),
            "InvalidSchedule": starts_s[:1] != [0]
            or any(first >= second for first, second in pairwise(starts_s))
            or any(p.limit < 0 or p.phases not in (None, 1, 2, 3) for p in profile.periods),
            "TooManyElements": len(starts_s) > spec.max_periods,
            "UnsupportedRateUnit": any(p.unit not in rate_units(spec) for p in profile.periods),
            "DuplicateProfile": any(_collide(profile, other) for other in kept),
            "OutOfMemory": len(kept) >= most_profiles(spec),
        }
        return next((reason for reason, holds in objections.items() if holds), None)

    def install(self, profile: ChargingProfile) -> None:
        if "ignores-valid-to" in self._spec.quirks:
            profile = replace(profile, valid_to_s=math.inf)
        if "min-rate-raises-limit" in self._spec.quirks:
            periods = (replace(p, limit=max(p.limit, profile.min_rate)) for p in profile.periods)
            profile = replace(profile, periods=tuple(periods))
        self.profiles = [p for p in self.profiles if not self._replaces(profile, p)]
        if not self._drops(profile):
            self.profiles.append(profile)
        self.writes += 1

    def remove(self, matches: Callable[[ChargingProfile], bool]) -> bool:
        kept = [profile for profile in self.profiles if not matches(profile)]
        changed, self.profiles = len(kept) < len(self.profiles), kept
        self.writes += changed
        return changed

    def _replaces(self, new: ChargingProfile, old: ChargingProfile) -> bool:
        return new.id == old.id or (self._spec.version == "1.6" and new.same_place(old))

    def _drops(self, profile: ChargingProfile) -> bool:
        spec = self._spec
        too_many = any((period.phases or 3) > len(spec.lines) for period in profile.periods)
        return too_many and not spec.dc and "drops-profile-without-phases" in spec.quirks

    def _top_level(self) -> int:
        return 0 if "only-stack-level-zero" in self._spec.quirks else self._spec.max_stack_level

    def _suits_outlet(self, profile: ChargingProfile) -> bool:
        if profile.outlet:
            return profile.purpose in (DEFAULT, TRANSACTION)
        refused = "no-profiles-on-connector-zero" in self._spec.quirks
        return profile.purpose in (DEFAULT, STATION_MAX) and not refused

    def _suits_kind(self, profile: ChargingProfile) -> bool:
        strict = self._spec.version != "1.6"
        if profile.kind == "Relative":
            unfit = strict and (profile.start_s is not None or profile.purpose == STATION_MAX)
            return not unfit and "no-relative-profiles" not in self._spec.quirks
        if profile.kind == "Recurring":
            return profile.start_s is not None and profile.recurrence_s is not None
        return profile.start_s is not None or not strict


def _leftovers(spec: ChargerSpec, since_s: float) -> Iterator[ChargingProfile]:
    """An earlier controller's profiles, at the highest level and with no end."""
    unit = rate_units(spec)[0]
    per_amp = 1 if unit == "A" else spec.volts * len(spec.lines)

    def lasting(outlet: int, purpose: str, amps: float) -> ChargingProfile:
        return ChargingProfile(
            id=_LEFTOVER_ID + outlet,
            outlet=outlet,
            purpose=purpose,
            level=spec.max_stack_level,
            kind="Absolute",
            periods=(SchedulePeriod(0, amps * per_amp, unit),),
            start_s=since_s,
        )

    if "leftover-max-profile" in spec.quirks:
        yield lasting(0, STATION_MAX, _LEFTOVER_MAX_A)
    if "leftover-default-profile" in spec.quirks:
        yield from (lasting(number + 1, DEFAULT, 0.0) for number in range(spec.outlets))


def _collide(new: ChargingProfile, old: ChargingProfile) -> bool:
    overlap = new.valid_from_s < old.valid_to_s and old.valid_from_s < new.valid_to_s
    return new.same_place(old) and (overlap or new.purpose == TRANSACTION)


def phases_for(period: SchedulePeriod | None, spec: ChargerSpec) -> int:
    """The phases that a period allows. Only a charger that can switch heeds `numberPhases`."""
    asked = period.phases if period and spec.switches_phases and not spec.dc else None
    return min(asked or 3, len(spec.lines))


def amps_for(period: SchedulePeriod | None, wiring: ChargerWiring, phases_in_use: int) -> float:
    """The current that a period allows.

    Watts are split over `numberPhases`, three if unstated, as the standard says: so a one-phase
    vehicle at a three-phase charger gets a third of a limit that does not mention it.
    """
    if period is None:
        return math.inf
    if period.unit == "A":
        return period.limit
    phases = wiring.usable(max(phases_in_use, period.phases or 3))
    return period.limit / (wiring.volts(phases) * phases)
