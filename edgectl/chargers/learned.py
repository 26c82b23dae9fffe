"""What has been found out about a charger by trying. The operator can see it, and reset it."""

from msgspec import Struct

from edgectl.chargers.limits.forms import ProfileForm, ProfilePurpose
from edgectl.chargers.limits.leases import DefaultLimit

MAX_VEHICLES = 50


class VehicleTraits(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What the vehicle behind one tag has shown at this charger."""

    least_amps: float = 0.0
    sleeps: bool = False
    """It has stayed asleep after a pause."""


class LearnedQuirks(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What has been found out about a charger by trying.

    It outlives a restart. New firmware, or another OCPP version, starts afresh.
    """

    advertised_form: ProfileForm | None = None
    """What its configuration suggests."""
    default_form: ProfileForm | None = None
    session_form: ProfileForm | None = None
    last_workaround: ProfileForm | None = None
    """It made the last session follow its limit. Once may be chance; twice makes it the form."""
    refuses_zero_start: bool = False
    stops_at_zero: bool = False
    resumes_unlimited: bool | None = None
    charges_without_transaction: bool = False
    starts_itself: bool = False
    """It has begun a transaction that the station did not ask for."""
    leftovers_cleared: bool = False
    unlisted_outlets: tuple[int, ...] = ()
    """It has reported on these, and the station file lacks them."""
    leave_alone: tuple[str, ...] = ()
    """Configuration keys that it did not help to set."""
    suspects: dict[str, float] = {}
    """Keys whose setting a restart has followed once, and when that was."""
    vehicles: dict[str, VehicleTraits] = {}
    """By the digest of their tags, the latest last."""

    @property
    def needs_maximum(self) -> bool:
        """Only a limit on the whole charger binds it."""
        by_form = (
            self.session_form is not None and self.session_form.purpose is ProfilePurpose.MAXIMUM
        )
        return by_form or self.charges_without_transaction

    def supports(self, default: DefaultLimit | None) -> list[str]:
        """In words, what the profiles that it has accepted look like."""
        if (form := self.session_form or self.default_form) is None:
            return []
        amps = "whole amps" if form.whole else "amps"
        words = [f"limits in {'watts' if form.unit == 'W' else amps}"]
        if self.session_form:
            words.append("relative profiles" if form.relative else "absolute profiles")
            words.append("one period" if form.one_period else "several periods")
        if default:
            words.append("a default that starts at zero" if default.zero_s else "a plain default")
        return [*words, f"stack level {form.stack_level}"]

    def workarounds(self) -> list[str]:
        """In words, what the station does differently for this charger."""
        purpose = self.session_form and self.session_form.purpose
        vehicles = self.vehicles.values()
        findings = {
            "is steered by its default profile": purpose is ProfilePurpose.DEFAULT,
            "is steered by a limit on the whole charger": self.needs_maximum,
            "refuses a default profile that starts at zero": self.refuses_zero_start,
            "ends a transaction at a limit of zero": self.stops_at_zero,
            "resumes from a pause at full power": self.resumes_unlimited,
            "charges without a transaction": self.charges_without_transaction,
            **{f"keeps its own {key}": True for key in self.leave_alone},
            **{
                f"a vehicle needs {each.least_amps:g} A or more": True
                for each in vehicles
                if each.least_amps
            },
            "a vehicle does not wake from a pause": any(each.sleeps for each in vehicles),
        }
        return [words for words, found in findings.items() if found]
