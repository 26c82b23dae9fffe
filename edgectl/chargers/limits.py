"""Writes sessions' limits: only on a change or near a lease's end, and lowerings first."""

import math
from collections.abc import Iterator
from contextlib import suppress

from msgspec.structs import replace

from edgectl.chargers import profiles
from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.base import Requests
from edgectl.chargers.leases import FOREVER_S, Lease
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.profiles import Form, Profile, Rating
from edgectl.chargers.transaction import Order, Transaction
from edgectl.chargers.wire.link import CallError, CallFailed, Link

_LONGEST_RETRY_S = 60.0
_PATIENCE = 3
"""How often a form that has worked may be refused before anything else is tried."""
_REMEDY_S = 15.0
_WAKING_S = 60.0
"""How long a vehicle may take to draw again after a pause."""


class LimitWriter:
    def __init__(self, charger: Charger, link: Link, requests: Requests, guess: Form) -> None:
        self._charger, self._link, self._requests, self._guess = charger, link, requests, guess
        self._contact, self._around = charger.contact, charger.around
        self._ocpp = charger.around.ocpp

    def due_s(self, outlet: LiveOutlet, now_s: float) -> float:
        """When its order should be written; never, if it need not be."""
        transaction = outlet.transaction
        if transaction is None or (order := transaction.order) is None:
            return math.inf
        if now_s - order.at_s > self._ocpp.lease_seconds * profiles.RENEWAL_SHARE:
            return math.inf  # Whoever ordered it has stopped, and so it lapses.
        if self._differs(outlet, transaction, order, now_s):
            return transaction.retry_s
        return transaction.next_remedy_s if transaction.disobeys else math.inf

    def most_urgent(self, now_s: float) -> tuple[float, LiveOutlet]:
        def urgency(outlet: LiveOutlet) -> tuple[float, float]:
            transaction = outlet.transaction
            if not (transaction and transaction.order):
                return math.inf, 0.0
            present_amps = self._present_amps(transaction, now_s)
            return max(now_s, self.due_s(outlet, now_s)), transaction.order.amps - present_amps

        outlet = min(self._charger.outlets.values(), key=urgency)
        return urgency(outlet)[0], outlet

    async def write(self, outlet: LiveOutlet) -> None:
        transaction, now_s = outlet.transaction, self._around.clock.monotonic()
        if transaction is None or self._waits_for_room(transaction, now_s):
            return
        if transaction.disobeys and now_s >= transaction.next_remedy_s:
            await self._next_remedy(outlet, transaction, now_s)
        transaction.write_again = False
        try:
            for form in self._forms(transaction):
                if await self._offer(outlet, transaction, form):
                    return
            if await self._make_way(outlet, transaction):
                usual = next(self._forms(transaction))
                if await self._offer(outlet, transaction, usual):
                    return
        except CallFailed:
            pass
        self._note_refusal(outlet, transaction)

    def _differs(
        self, outlet: LiveOutlet, transaction: Transaction, order: Order, now_s: float
    ) -> bool:
        lease = transaction.leases.accepted
        if lease is None or transaction.written_as is None or not lease.own:
            return True
        form, phases = transaction.written_as
        return (
            transaction.write_again
            or transaction.refusals > 0
            or transaction.leases.in_doubt
            or lease.amps != outlet.usable(order.amps, whole=form.whole)
            or (form.unit == "W" and phases != len(outlet.meter.phases))
            or profiles.needs_renewal(lease, self._ocpp, now_s, self._contact.clock.offsets())
        )

    def _forms(self, transaction: Transaction) -> Iterator[Form]:
        """A refusal is often a passing one, so the usual form gets a few tries before any other."""
        traits, settings = self._contact.known.traits, self._charger.settings
        usual = traits.session_form or self._guess
        if traits.session_form is None and (default := traits.default_form):
            usual = replace(usual, unit=default.unit, whole=default.whole)
            usual = replace(usual, stack_level=default.stack_level)
        forms = profiles.session_forms(usual, settings)
        if transaction.began_s == -FOREVER_S:
            forms = [replace(form, relative=False) for form in forms]
        if transaction.cure:
            yield transaction.cure
        patient = transaction.refusals < (_PATIENCE if traits.session_form else 1)
        yield from forms[:1] if patient else dict.fromkeys(forms)

    async def _offer(self, outlet: LiveOutlet, transaction: Transaction, form: Form) -> bool:
        """False if this form was refused."""
        await self._store_ceiling(transaction)
        if outlet.transaction is not transaction or (order := transaction.order) is None:
            return True
        lease = self._lease(outlet, transaction, order, form)
        rating = Rating(self._charger.settings, len(outlet.meter.phases), outlet.meter.volts)
        profile = Profile(
            outlet=outlet.key.outlet,
            transaction=transaction.notes.wire_id,
            form=form,
            schedule=profiles.session_schedule(lease, form, rating),
        )
        present_amps = self._present_amps(transaction, self._around.clock.monotonic())
        if lease.amps and not present_amps:
            self._leave_pause(transaction)
        transaction.leases.offer(lease)
        try:
            answer = await self._link.call(self._requests.set_profile(profile))
        except CallError as error:
            # A charger that cannot even take the message may be following no profile at all.
            lease.amps = lease.then_amps = self._contact.max_amps
            self._contact.deviates("answers SetChargingProfile with an error")
            if error.unsupported:
                raise
            return False
        if "status" not in answer:
            raise CallFailed("the answer has no status")
        if answer["status"] != "Accepted":
            transaction.leases.withdraw(lease)
            return False
        transaction.written_as = form, rating.phases
        self._note_acceptance(outlet, transaction, lease, present_amps)
        if form != transaction.cure and (
            form.relative
            or transaction.began_s != -FOREVER_S
            or not self._contact.known.traits.session_form
        ):
            self._contact.known.traits.session_form = form
            self._contact.remember()
        return True

    async def _make_way(self, outlet: LiveOutlet, transaction: Transaction) -> bool:
        """Some chargers replace no profile. True if ours has been cleared for the next.

        The default applies meanwhile, so it must be within what is held or ordered anyway.
        """
        accepted, order = transaction.leases.accepted, transaction.order
        if transaction.refusals < _PATIENCE or not (accepted and accepted.own and order):
            return False
        if transaction.leases.in_doubt:  # As after a clearing that did not help.
            return False
        default = self._contact.default_lease(transaction.began_s)
        present_amps = self._present_amps(transaction, self._around.clock.monotonic())
        if outlet.transaction is not transaction or default.then_amps > max(
            present_amps, order.amps
        ):
            return False
        return await self._clear(outlet, transaction)

    async def _clear(self, outlet: LiveOutlet, transaction: Transaction) -> bool:
        """What it held still counts, as "Accepted" does not prove that it is gone."""
        transaction.leases.offer(self._contact.default_lease(transaction.began_s))
        request = self._requests.clear_profiles("TxProfile", outlet.key.outlet)
        return (await self._link.call(request)).get("status") == "Accepted"

    def _lease(
        self, outlet: LiveOutlet, transaction: Transaction, order: Order, form: Form
    ) -> Lease:
        then_amps = outlet.fallback_amps
        if form.one_period:  # When its duration is over, the default profile takes over.
            then_amps = max(then_amps, self._contact.default_lease(0.0).then_amps)
        return profiles.new_lease(
            outlet.usable(order.amps, whole=form.whole),
            then_amps,
            self._ocpp,
            order.at_s,
            self._contact.clock.offsets(),
            transaction.began_s if form.relative else None,
        )

    async def _store_ceiling(self, transaction: Transaction) -> None:
        """After a crash, the journal must know the most that the charger can have been allowed."""
        notes = transaction.notes
        while transaction.order and transaction.order.amps > notes.ceiling_amps:
            notes.ceiling_amps = transaction.order.amps
            transaction.save()
            await self._around.journal.commit()

    def _note_acceptance(
        self, outlet: LiveOutlet, transaction: Transaction, lease: Lease, before_amps: float
    ) -> None:
        now_s, reaction_s = self._around.clock.monotonic(), self._ocpp.reaction_seconds
        was_refusing = transaction.refusals or transaction.leases.accepted is None
        transaction.leases.accept(lease, now_s)
        transaction.refusals, transaction.retry_s = 0, 0.0
        self._contact.alert(f"outlet {outlet.key.outlet} refuses", None)
        if lease.amps != before_amps:
            transaction.settles_s = now_s + reaction_s
        if not lease.amps:
            transaction.end_resumption()
        if lease.amps < transaction.notes.ceiling_amps and outlet.transaction is transaction:
            transaction.notes.ceiling_amps = lease.amps
            transaction.save()
        if lease.amps < before_amps or was_refusing:
            self._around.later(reaction_s, self._around.on_change)

    def _note_refusal(self, outlet: LiveOutlet, transaction: Transaction) -> None:
        wait_s = min(2.0 ** min(transaction.refusals, 10), _LONGEST_RETRY_S)
        transaction.retry_s = self._around.clock.monotonic() + wait_s
        transaction.refusals += 1
        if outlet.transaction is transaction:
            number = outlet.key.outlet
            message = (
                f"outlet {number} has not accepted its limit, so it counts at what it may hold"
            )
            self._contact.alert(f"outlet {number} refuses", message)
            self._around.on_change()

    async def _next_remedy(
        self, outlet: LiveOutlet, transaction: Transaction, now_s: float
    ) -> None:
        """In turn: whole amps; the other kind of profile; clearing what may override ours."""
        step, rounds = transaction.remedy % 3, transaction.remedy // 3
        transaction.remedy += 1
        transaction.next_remedy_s = now_s + _REMEDY_S * 2 ** min(rounds, 4)
        usual = self._contact.known.traits.session_form or self._guess
        cure = replace(usual, whole=usual.unit == "A")
        free_kind = self._charger.settings.profile_kind is None
        if step == 1 and free_kind and transaction.began_s != -FOREVER_S:
            cure = replace(cure, relative=not usual.relative)
        transaction.cure = cure if step < 2 and cure != usual else None
        if step == 2:
            with suppress(CallFailed):
                await self._clear(outlet, transaction)

    def _resumes_unlimited(self) -> bool | None:
        stated = self._charger.settings.resumes_unlimited
        return self._contact.known.traits.resumes_unlimited if stated is None else stated

    def _waits_for_room(self, transaction: Transaction, now_s: float) -> bool:
        """Before a charger that resumes at full power is let go, the others have to come down."""
        resuming = transaction.order and transaction.order.amps > 0
        if not resuming or self._present_amps(transaction, now_s) or not self._resumes_unlimited():
            return False
        wait_s = 2 * self._ocpp.reaction_seconds + 2
        if now_s < transaction.room_until_s:
            return False
        transaction.retry_s = now_s + wait_s
        transaction.room_until_s = transaction.retry_s + self._ocpp.reply_seconds
        self._around.on_change()
        return True

    def _leave_pause(self, transaction: Transaction) -> None:
        accepted, suspect = transaction.leases.accepted, self._resumes_unlimited()
        if self._charger.settings.resumes_unlimited is False or accepted is None:
            return
        transaction.resumed_s = now_s = self._around.clock.monotonic()
        if accepted.own or suspect:
            transaction.repeat_when_charging = True
            until_s = now_s + _WAKING_S + 2 * self._ocpp.meter_seconds
            transaction.unproven_until_s = 0.0 if suspect is False else until_s
            transaction.room_until_s = until_s if suspect else 0.0

    def _present_amps(self, transaction: Transaction, now_s: float) -> float:
        amps = transaction.leases.amps_in_force(now_s, self._contact.clock.offset_s)
        return self._contact.max_amps if amps is None else amps
