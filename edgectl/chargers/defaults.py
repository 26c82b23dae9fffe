"""Installs the lasting profile that a charger follows when it hears nothing from us."""

from contextlib import suppress

from msgspec.structs import replace

from edgectl.chargers import profiles
from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.base import Requests
from edgectl.chargers.profiles import Default, Form, Profile, Rating
from edgectl.chargers.wire.link import CallError, CallFailed, Link

RETRY_S = 30.0
LONGEST_RETRY_S = 900.0


class DefaultWriter:
    def __init__(self, charger: Charger, link: Link, requests: Requests, guess: Form) -> None:
        self._charger, self._link, self._requests = charger, link, requests
        self._contact, self._settings = charger.contact, charger.settings
        self._guess = guess
        self._written_plain: bool | None = None
        self._failures = 0
        self.retry_s = 0.0

    @property
    def is_due(self) -> bool:
        return self._written_plain != self._must_be_plain

    @property
    def _must_be_plain(self) -> bool:
        settings, traits = self._settings, self._contact.known.traits
        return settings.plain_default or settings.profile_kind == "absolute" or traits.stops_at_zero

    async def install(self) -> None:
        contact, plain = self._contact, self._must_be_plain
        known, first_write = contact.known, self._written_plain is None
        if known.default is None and not self._failures:
            await self._clear_leftovers()
        elif not first_write:
            await self._clear_stored_zeros()
        before, installed = known.default, None
        with suppress(CallFailed):
            installed = await self._first_accepted(plain)
        known.default_failed = installed is None
        if installed:
            known.traits.default_form, known.default = installed
            known.default_in_doubt = False
            self._written_plain, self._failures = plain, 0
            for outlet in self._charger.outlets.values():
                outlet.follow_default()
        else:
            wait_s = min(RETRY_S * 2 ** min(self._failures, 10), LONGEST_RETRY_S)
            self.retry_s = contact.around.clock.monotonic() + wait_s
            self._failures += 1
        contact.remember()
        self._report(is_news=known.default != before)
        contact.around.on_change()

    async def _first_accepted(self, plain: bool) -> tuple[Form, Default] | None:
        outlets, ocpp = self._charger.outlets.values(), self._contact.around.ocpp
        highest_amps = max(outlet.fallback_amps for outlet in outlets)
        uneven = any(outlet.fallback_amps != highest_amps for outlet in outlets)
        traits = self._contact.known.traits
        first = traits.default_form or replace(self._guess, relative=not plain)
        plain = plain or self._guess.one_period or traits.refuses_zero_start
        if plain:
            first = replace(first, one_period=True, relative=first.relative and first.one_period)
        for form in profiles.default_forms(first, self._settings, plain):
            if uneven and not form.each_outlet:
                continue
            zero_s = 0 if form.one_period or not highest_amps else profiles.zero_start_s(ocpp)
            if await self._offer(form, Default(highest_amps, zero_s)):
                traits.refuses_zero_start |= form.one_period and not plain
                return form, Default(highest_amps, zero_s)
        return None

    async def _offer(self, form: Form, default: Default) -> bool:
        contact, known = self._contact, self._contact.known
        before = known.default
        if before:
            # Until the answer comes, the charger may hold either.
            known.default = Default(
                max(before.amps, default.amps), min(before.zero_s, default.zero_s)
            )
        rating = Rating(self._settings, self._settings.phases, self._settings.volts)
        its_time_s = contact.around.clock.monotonic() + contact.clock.offsets().slowest_s
        for number in self._charger.outlets if form.each_outlet else [0]:
            amps = self._charger.outlets[number].fallback_amps if number else default.amps
            own = Default(amps, default.zero_s)
            schedule = profiles.default_schedule(own, form, rating, its_time_s)
            profile = Profile(outlet=number, transaction=None, form=form, schedule=schedule)
            if not await self._accepts(profile):
                if number <= 1:
                    known.default = before
                return False
        return True

    async def _accepts(self, profile: Profile) -> bool:
        try:
            answer = await self._link.call(self._requests.set_profile(profile))
        except CallError as error:
            if error.unsupported:
                raise
            return False
        return answer.get("status") == "Accepted"

    async def _clear_leftovers(self) -> None:
        """An earlier owner's profiles could override ours. A cap on the whole charger can stay."""
        with suppress(CallFailed):
            await self._link.call(self._requests.clear_profiles("TxDefaultProfile"))
            await self._link.call(self._requests.clear_profiles("TxProfile"))

    async def _clear_stored_zeros(self) -> None:
        """Some chargers keep a session's profile for the next session."""
        with suppress(CallFailed):
            for number, outlet in self._charger.outlets.items():
                if outlet.transaction is None:
                    await self._link.call(self._requests.clear_profiles("TxProfile", number))

    def _report(self, *, is_news: bool) -> None:
        contact, default = self._contact, self._contact.trusted_default
        unlimited = "it has not accepted a default profile, so it is counted at its max_kw"
        contact.alert("no default", None if default else unlimited)
        if default and default.amps and not default.zero_s:
            how = "cannot start sessions at zero, so its fallback stays reserved"
            contact.deviates(how, is_news=is_news)
