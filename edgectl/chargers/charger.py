"""One configured charger, whether it is connected or not."""

from collections.abc import Callable, Mapping

from msgspec import Struct

from edgectl.chargers.contact import Contact, Traits
from edgectl.chargers.ledger import Ledger
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.outlet import OutletKey
from edgectl.chargers.surroundings import Surroundings
from edgectl.settings.chargers import ChargerSettings, Protocol

_SUSPECT_RESTART_S = 180.0


class ChargerInfo(Struct, frozen=True, kw_only=True):
    """`supports` says in words what has been found out about its profiles."""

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


class Charger:
    def __init__(
        self,
        settings: ChargerSettings,
        fallbacks_kw: Mapping[OutletKey, float],
        around: Surroundings,
    ) -> None:
        self.settings, self.around = settings, around
        self.contact = Contact(settings, around)
        keys = [OutletKey(settings.id, number + 1) for number in range(settings.outlets)]
        self.outlets = {
            key.outlet: LiveOutlet(key, self.contact, fallbacks_kw[key]) for key in keys
        }
        self.ledger = Ledger(self.contact, self.outlets)
        self.on_boot: Callable[[bool], None] = lambda accepted: None
        self.changed_s: dict[str, float] = {}
        """The configuration keys that we have set since its last restart, and when."""

    def arrived(
        self, protocol: Protocol, wake_writer: Callable[[], None], on_boot: Callable[[bool], None]
    ) -> None:
        contact, self.on_boot = self.contact, on_boot
        if contact.known.protocol not in (None, protocol):
            self._change_protocol()
        contact.online, contact.known.protocol = True, protocol
        contact.heard_s = self.around.clock.monotonic()
        contact.remember()
        for outlet in self.outlets.values():
            outlet.wake_writer, outlet.status_is_fresh = wake_writer, False
        self.around.never_seen.discard(self.settings.id)
        self.around.offline.discard(self.settings.id)
        self.around.on_change()

    def out_of_reach(self) -> None:
        """Nothing can be sent until its setup has run again, so no order is left waiting."""
        self.contact.lose_touch(self.contact.synced_s(self.around.clock.monotonic()))
        for outlet in self.outlets.values():
            if transaction := outlet.transaction:
                transaction.order, transaction.retry_s = None, 0.0

    def left(self) -> None:
        self.contact.online = self.contact.deaf = False
        if self.around.is_open:
            self.around.offline.add(self.settings.id)
            self.around.on_change()

    def outlet(self, number: int | None) -> LiveOutlet | None:
        """A charger with one outlet need not say which."""
        if number is None and len(self.outlets) == 1:
            return self.outlets[1]
        if number and number not in self.outlets:
            self.contact.deviates("reports on more outlets than the station file gives it")
        return self.outlets.get(number or 0)

    def restarted(self, vendor: str | None, model: str | None, firmware: str | None) -> None:
        known = self.contact.known
        if known.firmware is not None and (known.model, known.firmware) != (model, firmware):
            known.traits = Traits()
        known.vendor, known.model, known.firmware = vendor, model, firmware
        self._suspect_changes()
        self._doubt_profiles()

    def _suspect_changes(self) -> None:
        """One restart soon after a change may be a power cut. A second one is no chance."""
        traits, clock = self.contact.known.traits, self.around.clock
        for key, changed_s in self.changed_s.items():
            if clock.monotonic() - changed_s >= _SUSPECT_RESTART_S:
                traits.suspects.pop(key, None)
            elif key in traits.suspects:
                self.contact.deviates("restarts when it is configured")
                traits.leave_alone.append(key)
            else:
                traits.suspects[key] = clock.now()
        self.changed_s.clear()

    def _change_protocol(self) -> None:
        """Neither transactions nor profiles carry over from one version to the other."""
        self.contact.known.traits = Traits()
        for outlet in self.outlets.values():
            if outlet.transaction:
                self.ledger.set_aside(outlet.transaction)
        self._doubt_profiles()

    def _doubt_profiles(self) -> None:
        known = self.contact.known
        known.default_in_doubt = known.default is not None
        self.contact.remember()
        for outlet in self.outlets.values():
            if outlet.transaction:
                outlet.transaction.leases.accepted = None
                outlet.follow_default()
        self.around.on_change()

    def set_status(self, outlet: LiveOutlet, status: str) -> None:
        if status == "Available" and outlet.transaction:
            self.ledger.expect_stop(outlet)
        outlet.status_is_fresh = True
        outlet.set_status(status, self.around.clock.monotonic())

    def info(self) -> ChargerInfo:
        contact, known = self.contact, self.contact.known
        return ChargerInfo(
            id=self.settings.id,
            online=contact.online,
            ready=contact.ready,
            protocol=known.protocol,
            vendor=known.vendor,
            model=known.model,
            firmware=known.firmware,
            clock_ahead_s=round(contact.clock.ahead_s, 1) if contact.online else None,
            supports=self._supports(),
            deviations=list(contact.deviations),
        )

    def _supports(self) -> list[str]:
        known = self.contact.known
        form, default = known.traits.session_form or known.traits.default_form, known.default
        if form is None:
            return []
        amps = "whole amps" if form.whole else "amps"
        words = [f"limits in {'watts' if form.unit == 'W' else amps}"]
        if known.traits.session_form:
            words.append("relative profiles" if form.relative else "absolute profiles")
            words.append("one period" if form.one_period else "several periods")
        if default:
            words.append("a default that starts at zero" if default.zero_s else "a plain default")
        return [*words, f"stack level {form.stack_level}"]
