"""Writes sessions' limits, lowerings first, and finds a form that the charger takes and follows."""

import math
from collections.abc import Iterable
from contextlib import suppress

from msgspec.structs import replace

from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.requests import Requests
from edgectl.chargers.limit_writers.sender import ProfileSender, SendResult, Superseded
from edgectl.chargers.limits import forms
from edgectl.chargers.limits.forms import ProfileForm, ProfilePurpose
from edgectl.chargers.limits.workarounds import WorkaroundStep
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.wire.link import CallFailed, Link

PATIENCE = 3
"""How often a form that has worked may be refused before anything else is tried."""
SEARCH_EVERY = 10
"""Other forms are tried again after this many more refusals, which is ten minutes."""


def most_urgent(charger: Charger, now_s: float) -> tuple[float, LiveOutlet]:
    """The outlet whose limit is to be written next, and when."""

    def urgency(outlet: LiveOutlet) -> tuple[float, float]:
        limit = outlet.limit
        if limit.order is None or not limit.has_order(now_s):
            return math.inf, 0.0
        present_amps = limit.amps_in_force(now_s)
        rise_amps = limit.order.amps - (math.inf if present_amps is None else present_amps)
        return max(now_s, min(limit.due_s(now_s), _workaround_due_s(outlet))), rise_amps

    outlet = min(charger.outlets.values(), key=urgency)
    return urgency(outlet)[0], outlet


def _workaround_due_s(outlet: LiveOutlet) -> float:
    if outlet.limit.written is None or outlet.limit.refusals:
        return math.inf
    return outlet.workarounds.due_s(
        draws_too_much=outlet.limit.is_ignored, held_back_since_s=outlet.held_back_since_s
    )


class LimitWriter:
    """Brings an outlet's order into force, trying profile forms until one is accepted.

    Each instance makes one attempt.
    """

    def __init__(
        self, charger: Charger, outlet: LiveOutlet, link: Link, requests: Requests
    ) -> None:
        self._outlet, self._limit, self._workarounds = outlet, outlet.limit, outlet.workarounds
        self._state, self._settings = charger.state, charger.settings
        self._outlets, self._clock = len(charger.outlets), charger.context.clock
        self._sender = ProfileSender(charger, outlet, link, requests)
        self._may_omit_id = link.protocol == "1.6"

    async def write(self) -> None:
        with suppress(Superseded):
            try:
                if not (await self._try_workaround() or self._waits_for_room()):
                    await self._write_or_refuse()
            except CallFailed:
                self._sender.check_same_transaction()
                self._note_refusal()

    async def _write_or_refuse(self) -> None:
        outcome, workaround = SendResult.REFUSED, self._workarounds.form
        usual = self._usual_forms()
        for form in dict.fromkeys([workaround, *usual] if workaround else usual):
            if (outcome := await self._sender.send(form)) is SendResult.ACCEPTED:
                if form != workaround:
                    self._workarounds.use(None)
                    self._note_first_success(form)
                return
        if not (
            usual and (await self._make_way(usual[0]) or await self._search(usual[0], outcome))
        ):
            self._note_refusal()

    def _usual_forms(self) -> list[ProfileForm]:
        """What has worked before, or else what the accepted default suggests."""
        learned, transaction = self._state.learned, self._outlet.transaction
        form, default = self._transaction_form(), learned.default_form
        if transaction and not transaction.record.reference:
            return self._overlays(ProfilePurpose.MAXIMUM) or self._overlays(ProfilePurpose.DEFAULT)
        if default and default.purpose is ProfilePurpose.MAXIMUM and self._outlets == 1:
            return self._overlays(ProfilePurpose.MAXIMUM)
        if transaction is None or form.purpose is ProfilePurpose.DEFAULT:
            return self._overlays(ProfilePurpose.DEFAULT)
        return [replace(form, purpose=ProfilePurpose.TRANSACTION, each_outlet=False)]

    def _transaction_form(self) -> ProfileForm:
        learned = self._state.learned
        form = learned.session_form or learned.advertised_form or ProfileForm()
        if learned.session_form is None and (default := learned.default_form):
            like = ("unit", "whole", "stack_level", "names_phases")
            form = replace(form, **{name: getattr(default, name) for name in like})
        return self._possible(form)

    def _possible(self, form: ProfileForm) -> ProfileForm:
        """A relative schedule counts from a start that must have been seen."""
        form = forms.permitted(form, self._settings)
        return replace(form, relative=False) if self._outlet.began_s is None else form

    def _overlays(self, purpose: ProfilePurpose) -> list[ProfileForm]:
        """That in use, or that which has worked before, comes first."""
        default, usual = self._state.learned.default_form, self._transaction_form()
        if default is None or self._state.stored.default_failed:
            return []
        known = self._limit.written.form if self._limit.written else usual
        found = forms.overlay_forms(purpose, usual, default, self._outlets)
        return sorted(found, key=lambda form: form != known)

    def _note_first_success(self, form: ProfileForm) -> None:
        if self._state.learned.session_form is None and form.purpose is ProfilePurpose.TRANSACTION:
            wanted = self._state.learned.advertised_form or form
            self._state.learn(session_form=replace(form, relative=wanted.relative))

    async def _make_way(self, usual: ProfileForm) -> bool:
        """Some chargers replace no profile, so ours is cleared for the next.

        The default applies meanwhile, so it must be within what is held or ordered anyway.
        """
        limit, default = self._limit, self._state.default_lease(self._outlet.began_s)
        # A limit that is in doubt may be one that an earlier clearing did not help.
        if (
            limit.refusals < PATIENCE
            or not (limit.written and limit.order)
            or limit.leases.in_doubt
        ):
            return False
        if default.then_amps > max(self._sender.present_amps(), limit.order.amps):
            return False
        limit.uncover_default(default)
        cleared = await self._sender.clear(ProfilePurpose.TRANSACTION)
        return cleared and await self._sender.send(usual) is SendResult.ACCEPTED

    async def _search(self, usual: ProfileForm, outcome: SendResult) -> bool:
        """Try what else can be the cause of a refusal: the id, the form, and the purpose."""
        has_worked = self._limit.written is not None
        patience = PATIENCE if has_worked or self._state.learned.session_form else 1
        if (
            self._limit.refusals % SEARCH_EVERY
            != (outcome is not SendResult.UNSUPPORTED) * patience
        ):
            return False
        is_new = usual.purpose is ProfilePurpose.TRANSACTION and not has_worked
        if outcome is SendResult.REFUSED:
            unnamed = [replace(usual, names_transaction=False)] * (is_new and self._may_omit_id)
            if await self._stand_in(unnamed) or await self._vary(usual):
                return True
        if not is_new:
            return False
        found = await self._stand_in(self._overlays(ProfilePurpose.DEFAULT))
        if found and outcome is SendResult.UNSUPPORTED:
            self._state.learn(session_form=self._workarounds.form)
        return found

    async def _vary(self, usual: ProfileForm) -> bool:
        """The form is blamed only if it is still refused right after another was accepted."""
        varied = map(self._possible, forms.variations(usual, self._state.learned.default_form))
        form = await self._first_accepted(each for each in dict.fromkeys(varied) if each != usual)
        if form is None:
            return False
        if await self._sender.send(usual) is SendResult.ACCEPTED:
            return True
        self._state.learn(session_form=form)
        return await self._sender.send(form) is SendResult.ACCEPTED

    async def _stand_in(self, candidates: list[ProfileForm]) -> bool:
        if form := await self._first_accepted(candidates):
            self._workarounds.use_after_refusal(form, self._clock.monotonic())
        return form is not None

    async def _first_accepted(self, candidates: Iterable[ProfileForm]) -> ProfileForm | None:
        for form in candidates:
            if await self._sender.send(form) is SendResult.ACCEPTED:
                return form
        return None

    async def _try_workaround(self) -> bool:
        """Take the next step for a limit that is not followed. True if that has written it."""
        now_s, outlet = self._clock.monotonic(), self._outlet
        if now_s < _workaround_due_s(outlet):
            return False
        step = self._workarounds.next_step(now_s, draws_too_much=self._limit.is_ignored)
        if step is WorkaroundStep.CLEAR_TRANSACTION_PROFILES:
            self._limit.uncover_default(self._state.default_lease(outlet.began_s))
            await self._sender.clear(ProfilePurpose.TRANSACTION)
        elif step is WorkaroundStep.CLEAR_MAXIMUM and not self._state.has_own_maximum:
            await self._sender.clear(ProfilePurpose.MAXIMUM)
        if form := await self._first_accepted(self._forms_of(step)):
            self._workarounds.use(None if form in self._usual_forms() else form)
        return form is not None

    def _forms_of(self, step: WorkaroundStep) -> list[ProfileForm]:
        usual = self._usual_forms()
        whole = [self._possible(replace(form, whole=True)) for form in usual[:1]]
        match step:
            case WorkaroundStep.WHOLE_AMPS:
                return whole
            case WorkaroundStep.OTHER_KIND:
                return [self._possible(replace(form, relative=not form.relative)) for form in whole]
            case WorkaroundStep.BY_DEFAULT:
                return self._overlays(ProfilePurpose.DEFAULT)
            case WorkaroundStep.BY_MAXIMUM:
                return self._overlays(ProfilePurpose.MAXIMUM)
        return usual

    def _waits_for_room(self) -> bool:
        """Before a charger that resumes at full power is let go, the others have to come down."""
        order, sender = self._limit.order, self._sender
        resuming = order and order.amps and self._outlet.transaction and not sender.present_amps()
        if not (resuming and sender.resumes_unlimited()):
            return False
        if (down_s := self._outlet.resumption.make_room(self._clock.monotonic())) is None:
            return False
        self._limit.postpone(down_s)
        self._state.context.on_change()
        return True

    def _note_refusal(self) -> None:
        self._limit.refuse(self._clock.monotonic())
        if self._outlet.transaction and self._limit.refusals > 1:
            message = (
                "has not accepted its limit, so it counts at what it may hold: check that smart "
                "charging, or control by OCPP, is switched on in the charger"
            )
            self._outlet.alert("refuses", message)
        self._state.context.on_change()
