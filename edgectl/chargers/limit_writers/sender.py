"""Sends one session's limit in one form, and books the charger's answer."""

import logging
from enum import Enum, auto

from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.requests import Requests
from edgectl.chargers.limits import profiles
from edgectl.chargers.limits.forms import ProfileForm, ProfilePurpose
from edgectl.chargers.limits.leases import LimitLease
from edgectl.chargers.limits.outlet_limit import AcceptedLimit, LimitOrder
from edgectl.chargers.limits.profiles import ChargingProfile, LimitConverter
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.state import LeftoverProfile
from edgectl.chargers.wire.link import CallFailed, ErrorAnswer, Link

log = logging.getLogger(__name__)


class SendResult(Enum):
    """How a charger answered a charging profile."""

    ACCEPTED = auto()
    REFUSED = auto()
    UNKNOWN_TRANSACTION = auto()
    UNSUPPORTED = auto()


class Superseded(Exception):
    """The transaction or its order has gone while the charger was being asked."""


class ProfileSender:
    """Sends one outlet's limit as a charging profile, and books the answer.

    It serves until the outlet's transaction changes.
    """

    def __init__(
        self, charger: Charger, outlet: LiveOutlet, link: Link, requests: Requests
    ) -> None:
        self._charger, self._outlet, self._link, self._requests = charger, outlet, link, requests
        self._state, self._context = charger.state, charger.context
        self._limit, self._session_ids = outlet.limit, outlet.session_ids

    async def send(self, form: ProfileForm) -> SendResult:
        profile_id, overlay = self._place(form)
        is_new = overlay is not None and overlay not in self._state.stored.overlays
        await self._store_first(overlay)
        outlet, order = self._outlet, self._order()
        lease = self._lease(order, form)
        neutral = self._charger.context.neutral
        rating = LimitConverter(self._charger.settings, order.phases, outlet.meter.volts, neutral)
        transaction = outlet.transaction if not overlay and form.names_transaction else None
        profile = ChargingProfile(
            id=profile_id,
            outlet=outlet.key.outlet if form.each_outlet or not overlay else 0,
            transaction=transaction.notes.wire_id if transaction else None,
            form=form,
            schedule=profiles.session_schedule(lease, form, rating),
        )
        before_amps = self.present_amps()
        if lease.amps and not before_amps:
            self._leave_pause()
        self._limit.send(lease, self._context.clock.monotonic())
        outcome = await self._call(profile, lease)
        log.debug("%s/%d: %g A as %s: %s", *outlet.key, lease.amps, form, outcome.name.lower())
        if outcome is not SendResult.ACCEPTED and is_new:
            kept = tuple(each for each in self._state.stored.overlays if each != overlay)
            self._state.store(overlays=kept)
        self.check_same_transaction()
        if outcome is SendResult.ACCEPTED:
            written = self._limit.written
            if overlay and written and written.form.purpose is ProfilePurpose.TRANSACTION:
                await self.clear(ProfilePurpose.TRANSACTION)  # It would override the overlay.
            self._accept(lease, AcceptedLimit(order.amps, order.phases, form), before_amps)
        return outcome

    async def clear(self, purpose: ProfilePurpose) -> bool:
        """What the charger held still counts, as "Accepted" does not prove that it is gone."""
        number = self._outlet.key.outlet if purpose is ProfilePurpose.TRANSACTION else None
        try:
            answer = await self._link.call(self._requests.clear_profiles(purpose, number))
        except ErrorAnswer:
            answer = {}
        self.check_same_transaction()
        return answer.get("status") == "Accepted"

    def present_amps(self) -> float:
        amps = self._limit.amps_in_force(self._context.clock.monotonic())
        return self._state.max_amps if amps is None else amps

    def resumes_unlimited(self) -> bool | None:
        stated = self._charger.settings.resumes_unlimited
        return self._state.learned.resumes_unlimited if stated is None else stated

    def check_same_transaction(self) -> None:
        if self._outlet.session_ids != self._session_ids:
            raise Superseded

    def _order(self) -> LimitOrder:
        self.check_same_transaction()
        if self._limit.order is None:
            raise Superseded
        return self._limit.order

    def _place(self, form: ProfileForm) -> tuple[int, LeftoverProfile | None]:
        """An overlay in the place of the lasting profile has its id, or 2.0.1 would refuse it."""
        number, default = self._outlet.key.outlet, self._state.learned.default_form
        if form.purpose is ProfilePurpose.TRANSACTION:
            return profiles.profile_id(form, number, lasting=False), None
        place = form.purpose, form.each_outlet, form.stack_level
        same = default and place == (default.purpose, default.each_outlet, default.stack_level)
        profile_id = profiles.profile_id(form, number * form.each_outlet, lasting=bool(same))
        return profile_id, LeftoverProfile(number, form.purpose, profile_id)

    async def _store_first(self, overlay: LeftoverProfile | None) -> None:
        """After a crash, the journal must know the most that the charger can have been allowed."""
        if overlay and overlay not in self._state.stored.overlays:
            self._state.store(overlays=(*self._state.stored.overlays, overlay))
            await self._context.journal.commit()
        while (amps := self._order().amps) and (transaction := self._outlet.transaction):
            if amps <= transaction.notes.ceiling_amps:
                return
            self._charger.sessions.change(transaction, ceiling_amps=amps)
            await self._context.journal.commit()

    def _lease(self, order: LimitOrder, form: ProfileForm) -> LimitLease:
        outlet = self._outlet
        then_amps = outlet.fallback_amps
        if form.one_period:  # When its duration is over, the default profile takes over.
            then_amps = max(then_amps, self._state.default_lease().then_amps)
        lease = profiles.new_lease(
            outlet.usable(order.amps, whole=form.whole),
            then_amps,
            self._context.ocpp,
            order.at_s,
            self._state.clock.offsets(),
            outlet.began_s if form.relative else None,
        )
        lease.outlasts_session = form.purpose is not ProfilePurpose.TRANSACTION
        return lease

    async def _call(self, profile: ChargingProfile, lease: LimitLease) -> SendResult:
        try:
            answer = await self._link.call(self._requests.set_profile(profile))
        except ErrorAnswer as error:
            if not (error.unsupported and self._state.trusted_default):
                # A charger that cannot even take the message may be following no profile at all.
                lease.amps = lease.then_amps = self._state.max_amps
                lease.outlasts_session = False
                self._state.deviates("answers SetChargingProfile with an error")
                return SendResult.UNSUPPORTED if error.unsupported else SendResult.REFUSED
            answer = {"status": "NotSupported"}
        if "status" not in answer:
            raise CallFailed("the answer has no status")
        if answer["status"] == "Accepted":
            return SendResult.ACCEPTED
        self._limit.withdraw(lease)
        reason = answer.get("statusInfo", {}).get("reasonCode", "")
        if answer["status"] == "NotSupported" or reason == "UnsupportedPurpose":
            return SendResult.UNSUPPORTED
        return SendResult.UNKNOWN_TRANSACTION if reason == "TxNotFound" else SendResult.REFUSED

    def _accept(self, lease: LimitLease, written: AcceptedLimit, before_amps: float) -> None:
        outlet, limit, context = self._outlet, self._limit, self._context
        was_unsure = limit.refusals or limit.leases.accepted is None
        limit.accept(lease, written, context.clock.monotonic())
        outlet.alert("refuses", None)
        if not lease.amps:
            outlet.resumption.end()
        if (transaction := outlet.transaction) and lease.amps < transaction.notes.ceiling_amps:
            self._charger.sessions.change(transaction, ceiling_amps=lease.amps)
        if lease.amps < before_amps or was_unsure:
            context.later(context.ocpp.reaction_seconds, context.on_change)
        outlet.watch_vehicle()

    def _leave_pause(self) -> None:
        accepted, unlimited = self._limit.leases.accepted, self.resumes_unlimited()
        if self._charger.settings.resumes_unlimited is False or not self._outlet.transaction:
            return
        if accepted and (accepted.own or unlimited):
            self._outlet.resumption.begin(unlimited, self._context.clock.monotonic())
