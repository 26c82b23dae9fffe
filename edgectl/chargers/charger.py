"""One configured charger, whether it is connected or not: its outlets, its boots, its identity."""

import math
from collections.abc import Callable, Mapping

from msgspec import Struct

from edgectl.chargers.context import ChargersContext
from edgectl.chargers.guarded_outlet import GuardedOutlet
from edgectl.chargers.learned import LearnedQuirks
from edgectl.chargers.limits.leases import LimitLease
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.outlet import OutletKey
from edgectl.chargers.sessions.charger_sessions import ChargerSessions
from edgectl.chargers.state import BOOT_CONFIRM_S, ChargerState
from edgectl.settings.chargers import ChargerSettings, Protocol
from edgectl.store.records import SessionRecord
from edgectl.tasks import TIMER_MARGIN_S

MAX_OUTLET_NUMBER = 100
MAX_UNLISTED_OUTLETS = 8
_SUSPECT_RESTART_S = 180.0


class ChargerInfo(Struct, frozen=True, kw_only=True):
    """What the station shows of a charger.

    `supports` says in words what its profiles look like, and `learned` what else is done
    differently for it.
    """

    id: str
    online: bool
    ready: bool
    protocol: str | None
    vendor: str | None
    model: str | None
    firmware: str | None
    clock_ahead_s: float | None
    supports: list[str]
    deviations: list[str]
    learned: list[str] = []


class Charger:
    """One configured charger with its outlets and sessions, whether it is connected or not."""

    def __init__(
        self,
        settings: ChargerSettings,
        fallbacks_kw: Mapping[OutletKey, float],
        context: ChargersContext,
    ) -> None:
        self.settings, self.context = settings, context
        self.state = ChargerState(settings, context)
        self.sessions = ChargerSessions(self.state, self._session_changed)
        self.outlets: dict[int, LiveOutlet] = {}
        self.guarded: dict[int, GuardedOutlet] = {}
        self.on_boot: Callable[[bool], None] = lambda accepted: None
        self.cap_amps: Callable[[LiveOutlet], float] = lambda outlet: math.inf
        """What the back end's own profiles allow."""
        self.boots = 0
        self.changed_s: dict[str, float] = {}
        """The configuration keys that we have set since its last restart, and when."""
        self._wake_connection: Callable[[], None] = lambda: None
        for number in range(1, settings.outlets + 1):
            self._add_outlet(number, fallbacks_kw[OutletKey(settings.id, number)])

    def pick_up(self, records: list[SessionRecord]) -> None:
        """After a restart, each outlet may hold a limit that was sent at the very last moment."""
        for number in self.state.learned.unlisted_outlets:
            self.outlet(number)
        self.sessions.pick_up(records)
        ends_s = self.context.clock.monotonic() + self.context.ocpp.lease_seconds
        overlaid = {overlay.outlet for overlay in self.state.stored.overlays}
        for number, outlet in self.outlets.items():
            outlet.follow_session()
            if (transaction := outlet.transaction) or number in overlaid:
                then_amps = max(outlet.fallback_amps, self.state.default_lease().then_amps)
                amps = transaction.notes.ceiling_amps if transaction else self.state.max_amps
                lease = LimitLease(amps=max(amps, then_amps), then_amps=then_amps, ends_s=ends_s)
                lease.outlasts_session = number in overlaid
                outlet.limit.inherit(lease)

    def connect(
        self, protocol: Protocol, wake: Callable[[], None], on_boot: Callable[[bool], None]
    ) -> None:
        state, self.on_boot, self._wake_connection = self.state, on_boot, wake
        if state.stored.protocol not in (None, protocol):
            self._change_protocol()
        state.online, state.heard_s = True, self.context.clock.monotonic()
        state.store(protocol=protocol)
        for outlet in self.outlets.values():
            outlet.status_is_fresh = False
        self.context.never_seen.discard(self.settings.id)
        self.context.offline.discard(self.settings.id)
        self.context.on_change()

    def become_unready(self) -> None:
        """No order is taken until its setup has run again."""
        self.state.become_unready(self.state.synced_s(self.context.clock.monotonic()))
        for outlet in self.outlets.values():
            outlet.limit.abandon_write()

    def disconnect(self) -> None:
        for outlet in self.outlets.values():
            outlet.limit.drop_order()
        self.state.online = self.state.deaf = False
        if self.context.is_open:
            self.context.offline.add(self.settings.id)
            self.context.on_change()

    def outlet(self, number: int | None) -> LiveOutlet | None:
        """A charger with one outlet need not say which. One that the file lacks is added."""
        if number is None and len(self.outlets) == 1:
            return self.outlets[1]
        if number and number not in self.outlets:
            self._add_unlisted_outlet(number)
        return self.outlets.get(number or 0)

    def boot(self, vendor: str | None, model: str | None, firmware: str | None) -> None:
        stored = self.state.stored
        if stored.firmware is not None and (stored.model, stored.firmware) != (model, firmware):
            self.state.store(learned=LearnedQuirks())
        self.state.store(vendor=vendor, model=model, firmware=firmware)
        self.boots += 1
        self._suspect_changes()
        self._doubt_profiles()

    def forget(self) -> None:
        """Start afresh with all that has been learned. The deviations and their alerts go too."""
        self.state.store(learned=LearnedQuirks())
        self.state.deviations.clear()
        for kind in ("energy", "unknown stop"):
            self.state.alert(kind, None)
        for outlet in self.outlets.values():
            outlet.follow_session()
            outlet.limit.rewrite()

    def info(self) -> ChargerInfo:
        state, stored = self.state, self.state.stored
        return ChargerInfo(
            id=self.settings.id,
            online=state.online,
            ready=state.ready,
            protocol=stored.protocol,
            vendor=stored.vendor,
            model=stored.model,
            firmware=stored.firmware,
            clock_ahead_s=round(state.clock.ahead_s, 1) if state.online else None,
            supports=state.learned.supports(stored.default),
            deviations=list(state.deviations),
            learned=state.learned.workarounds(),
        )

    def _add_outlet(self, number: int, fallback_kw: float) -> None:
        key = OutletKey(self.settings.id, number)
        self.outlets[number] = outlet = LiveOutlet(key, self.state, self.sessions, fallback_kw)
        outlet.wake_connection = lambda: self._wake_connection()
        outlet.cap_amps = lambda: self.cap_amps(outlet)
        self.guarded[number] = GuardedOutlet(outlet)

    def _add_unlisted_outlet(self, number: int) -> None:
        """It is steered like the others, but no fallback was worked out for it."""
        has_room = len(self.outlets) < self.settings.outlets + MAX_UNLISTED_OUTLETS
        if not (0 < number <= MAX_OUTLET_NUMBER and has_room):
            self.state.deviates("reports on outlets whose numbers cannot be right")
            return
        self._add_outlet(number, 0.0)
        unlisted = tuple(each for each in self.outlets if each > self.settings.outlets)
        self.state.learn(unlisted_outlets=unlisted)
        self.state.alert(
            "outlets",
            f"it reports on outlet {max(unlisted)}, which the station file lacks, and which so has "
            f"no fallback: set outlets = {max(unlisted)} for it",
        )
        self._wake_connection()

    def _session_changed(self, number: int) -> None:
        if outlet := self.outlet(number):
            outlet.follow_session()

    def _suspect_changes(self) -> None:
        """One restart soon after a change may be a power cut. A second one is no chance."""
        clock, learned = self.context.clock, self.state.learned
        suspects, leave_alone = dict(learned.suspects), learned.leave_alone
        for key, changed_s in self.changed_s.items():
            if clock.monotonic() - changed_s >= _SUSPECT_RESTART_S:
                suspects.pop(key, None)
            elif key in suspects:
                self.state.deviates("restarts when it is configured")
                leave_alone += (key,)
            else:
                suspects[key] = clock.now()
        self.state.learn(suspects=suspects, leave_alone=leave_alone)
        self.changed_s.clear()

    def _change_protocol(self) -> None:
        """Neither transactions nor profiles carry over from one version to the other."""
        self.state.store(learned=LearnedQuirks())
        for outlet in list(self.outlets.values()):
            if transaction := outlet.transaction:
                self.sessions.set_aside(transaction)
        self._doubt_profiles()

    def _doubt_profiles(self) -> None:
        """Its limits are written again at once. Only if that fails do they count as lost."""
        now_s = self.context.clock.monotonic()
        self.state.doubt_default(now_s)
        for outlet in self.outlets.values():
            outlet.limit.boot(now_s)
        self.context.later(BOOT_CONFIRM_S + TIMER_MARGIN_S, self._count_unconfirmed)

    def _count_unconfirmed(self) -> None:
        for outlet in self.outlets.values():
            outlet.follow_default()
        self.context.on_change()
