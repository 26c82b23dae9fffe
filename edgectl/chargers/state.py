"""A charger as a whole: how well it is heard, which profiles it keeps, and what was learned."""

import logging
import math

from msgspec import Struct, field
from msgspec.structs import replace

from edgectl.chargers.charger_clock import ChargerClock
from edgectl.chargers.context import ChargersContext
from edgectl.chargers.learned import MAX_VEHICLES, LearnedQuirks, VehicleTraits
from edgectl.chargers.limits.forms import ProfilePurpose
from edgectl.chargers.limits.leases import FOREVER_S, DefaultLimit, LimitLease
from edgectl.chargers.tags import tag_digest
from edgectl.settings.chargers import CLOCK_MARGIN_S, ChargerSettings, Protocol

log = logging.getLogger(__name__)

MAX_DEVIATIONS = 50
BOOT_CONFIRM_S = 3.0
"""After a boot, a charger has this long to confirm its profiles before others are lowered."""
_BACKLOG_S = 2.0
"""Once it is ready, a charger has this long to tell of sessions that began while it was away."""


class LeftoverProfile(Struct, frozen=True):
    """A session's limit in a profile that outlasts the transaction, and so has to be removed."""

    outlet: int
    purpose: ProfilePurpose
    profile_id: int


class StoredCharger(Struct, frozen=True, kw_only=True):
    """The part of a charger's state that outlives a restart."""

    vendor: str | None = None
    model: str | None = None
    firmware: str | None = None
    protocol: Protocol | None = None
    default: DefaultLimit | None = None
    default_in_doubt: bool = False
    """It has restarted since, and not every charger keeps its profiles."""
    default_failed: bool = False
    overlays: tuple[LeftoverProfile, ...] = ()
    learned: LearnedQuirks = field(default=LearnedQuirks(), name="traits")


def memory_key(charger_id: str, part: str = "") -> str:
    """Where the journal's memory keeps something of a charger's."""
    return f"chargers/{charger_id}/{part}".rstrip("/")


class ChargerState:
    """What a charger's outlets share: its readiness, clock, profiles and learned quirks."""

    def __init__(self, settings: ChargerSettings, context: ChargersContext) -> None:
        self.settings, self.context = settings, context
        self.clock = ChargerClock(context.clock)
        stored = context.journal.memory.get(memory_key(settings.id), StoredCharger)
        self.stored = stored or StoredCharger()
        self.max_amps = 1000 * settings.max_kw / (settings.volts * settings.phases)
        self.deviations: list[str] = []
        self.online = self.deaf = False
        self.has_caps = False
        """The back end has profiles for it, which run on the calendar."""
        self.heard_s = self._synced_s = self._doubt_from_s = -FOREVER_S
        self._ready_s = math.inf

    @property
    def learned(self) -> LearnedQuirks:
        return self.stored.learned

    @property
    def ready(self) -> bool:
        """Its default profile has been seen to on this connection, so limits can follow."""
        return self._ready_s < math.inf

    @property
    def trusted_default(self) -> DefaultLimit | None:
        if self.stored.default_in_doubt and self.context.clock.monotonic() >= self._doubt_from_s:
            return None
        return self.stored.default

    @property
    def has_own_maximum(self) -> bool:
        """A limit on the whole charger is the station's, and no leftover."""
        forms = [each for each in (self.learned.default_form, *self.stored.overlays) if each]
        return any(each.purpose is ProfilePurpose.MAXIMUM for each in forms)

    def store(self, **changes: object) -> None:
        """Change what is stored. It reaches the disk at the journal's next commit."""
        self.stored = replace(self.stored, **changes)
        self.context.journal.memory.set(memory_key(self.settings.id), self.stored)

    def learn(self, **changes: object) -> None:
        if (learned := replace(self.learned, **changes)) != self.learned:
            self.store(learned=learned)

    def vehicle(self, tag: str | None) -> VehicleTraits:
        return self.learned.vehicles.get(tag_digest(tag or ""), VehicleTraits())

    def learn_vehicle(self, tag: str | None, traits: VehicleTraits) -> None:
        if tag:
            digest = tag_digest(tag)
            others = [each for each in self.learned.vehicles.items() if each[0] != digest]
            self.learn(vehicles=dict([*others, (digest, traits)][-MAX_VEHICLES:]))

    def forget_vehicles(self, tag: str | None) -> None:
        """Forget the vehicle of one tag, or all with None."""
        known = {} if tag is None else dict(self.learned.vehicles)
        known.pop(tag_digest(tag or ""), None)
        self.learn(vehicles=known)

    def deviates(self, how: str, *, is_news: bool = True) -> None:
        if how not in self.deviations and len(self.deviations) < MAX_DEVIATIONS:
            self.deviations.append(how)
            if is_news:
                log.warning("%s: %s", self.settings.id, how)

    def alert(self, kind: str, message: str | None) -> None:
        """Raise an alert, or with None end it."""
        if message:
            self.context.alerts.report(self.settings.id, kind, message)
        else:
            self.context.alerts.clear(self.settings.id, kind)

    def become_ready(self, now_s: float) -> None:
        self._ready_s = min(self._ready_s, now_s)
        self.context.later(_BACKLOG_S, self.context.on_change)

    def become_unready(self, synced_s: float) -> None:
        self._synced_s, self._ready_s = synced_s, math.inf
        self.context.activity.note()

    def synced_s(self, now_s: float) -> float:
        """We know of every session that began before this time."""
        return self.heard_s if now_s >= self._ready_s + _BACKLOG_S else self._synced_s

    def doubt_default(self, now_s: float) -> None:
        """Stop trusting the default profile, unless it is confirmed within `BOOT_CONFIRM_S`."""
        if not self.stored.default_in_doubt:
            self._doubt_from_s = now_s + BOOT_CONFIRM_S
        self.store(default_in_doubt=self.stored.default is not None)

    def default_lease(self, began_s: float | None = None) -> LimitLease:
        """What a session gets until it has a profile of its own."""
        if (default := self.trusted_default) is None:
            return LimitLease(amps=self.max_amps, then_amps=self.max_amps, own=False)
        ends_s = began_s + default.zero_s if default.zero_s and began_s is not None else -FOREVER_S
        return LimitLease(amps=0.0, then_amps=default.amps, ends_s=ends_s, own=False)

    def newcomer_amps(self, fallback_amps: float, now_s: float) -> tuple[float, bool]:
        """The most that a vehicle we have not heard of may draw within the horizon, and whether
        that would be so however well we heard the charger."""
        stored, default = self.stored, self.trusted_default
        if self.settings.reserve_max_kw:
            return self.max_amps, True
        if default is None:
            if stored.default_failed or (stored.default_in_doubt and not self.online):
                return self.max_amps, True
            return max(fallback_amps, stored.default.amps if stored.default else 0.0), False
        if not default.zero_s:
            return default.amps, True
        return (default.amps if now_s > self._counts_from_s(default, now_s) else 0.0), False

    def changes_s(self, now_s: float) -> list[float]:
        """The moments at which time alone may change `trusted_default` or `newcomer_amps`."""
        moments_s = [self._doubt_from_s, self._ready_s + _BACKLOG_S]
        if default := self.stored.default:
            moments_s.append(self._counts_from_s(default, now_s))
        return moments_s

    def _counts_from_s(self, default: DefaultLimit, now_s: float) -> float:
        """When the rise of a session that we have not heard of comes within the horizon."""
        return self.synced_s(now_s) + default.zero_s - CLOCK_MARGIN_S - self.context.horizon_s
