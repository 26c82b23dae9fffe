"""Installs the lasting profile that a charger follows when it hears nothing from the station."""

import math
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.requests import Requests
from edgectl.chargers.limits import forms, profiles
from edgectl.chargers.limits.forms import ProfileForm, ProfilePurpose
from edgectl.chargers.limits.leases import DefaultLimit
from edgectl.chargers.limits.profiles import ChargingProfile, LimitConverter
from edgectl.chargers.state import LeftoverProfile
from edgectl.chargers.wire.link import CallFailed, ErrorAnswer, Link

RETRY_S = 30.0
LONGEST_RETRY_S = 900.0


class _Needs(NamedTuple):
    """What decides how the profile is written. It is installed anew when this changes."""

    plain: bool
    maximum: bool
    fallbacks_amps: tuple[float, ...]


class DefaultProfileWriter:
    """Installs the profile that a charger follows when the station is silent."""

    def __init__(self, charger: Charger, link: Link, requests: Requests) -> None:
        self._charger, self._link, self._requests = charger, link, requests
        self._state, self._settings, self._context = (
            charger.state,
            charger.settings,
            charger.context,
        )
        self._written_for: _Needs | None = None
        self._failures, self._retry_s = 0, 0.0

    @property
    def due_s(self) -> float:
        is_due = self._written_for != self._needs or self._unused_overlays()
        return self._retry_s if is_due else math.inf

    async def install(self) -> None:
        """Install it, and then remove the profiles that have stood in for it."""
        state, needs, before = self._state, self._needs, self._state.stored.default
        try:
            await self._clear_leftovers(needs)
            if installed := await self._first_accepted(needs):
                await self._take_over(*installed)
        except CallFailed:
            installed = None
        if installed:
            self._written_for, self._failures = needs, 0
        else:
            wait_s = min(RETRY_S * 2 ** min(self._failures, 10), LONGEST_RETRY_S)
            self._retry_s = self._context.clock.monotonic() + wait_s
            self._failures += 1
        state.store(default_failed=installed is None)
        # Or a crash would have the next process clear this profile as a leftover.
        self._context.journal.commit_soon()
        self._report(is_news=state.stored.default != before)
        self._context.on_change()

    @property
    def _needs(self) -> _Needs:
        settings, learned = self._settings, self._state.learned
        stated = settings.plain_default or settings.reserve_max_kw
        plain = stated or settings.profile_kind == "absolute" or learned.stops_at_zero
        fallbacks_amps = tuple(each.fallback_amps for each in self._charger.outlets.values())
        return _Needs(plain, learned.needs_maximum, fallbacks_amps)

    def _unused_overlays(self) -> list[LeftoverProfile]:
        def is_used(overlay: LeftoverProfile) -> bool:
            outlet = self._charger.outlets.get(overlay.outlet)
            if outlet is None or not outlet.has_session:
                return False
            written = outlet.limit.written
            return written is None or written.form.purpose is overlay.purpose

        return [each for each in self._state.stored.overlays if not is_used(each)]

    async def _clear_leftovers(self, needs: _Needs) -> None:
        """An earlier controller's profiles could override ours, or hold every vehicle back."""
        state = self._state
        if not state.learned.leftovers_cleared:
            if state.stored.default is None:
                await self._clear(ProfilePurpose.DEFAULT)
                await self._clear(ProfilePurpose.TRANSACTION)
            state.doubt_default(self._context.clock.monotonic())
            await self._clear(ProfilePurpose.MAXIMUM)
            state.learn(leftovers_cleared=True)
        elif self._written_for and needs.plain and not self._written_for.plain:
            # Some chargers keep a session's profile of zero for the next session.
            for number, outlet in list(self._charger.outlets.items()):
                if outlet.transaction is None:
                    await self._clear(ProfilePurpose.TRANSACTION, number)

    async def _take_over(self, form: ProfileForm, default: DefaultLimit) -> None:
        state, before = self._state, self._state.learned.default_form
        state.learn(default_form=form)
        state.store(default=default, default_in_doubt=False)
        for outlet in self._charger.outlets.values():
            outlet.follow_default()
        for overlay in set(state.stored.overlays).difference(self._unused_overlays()):
            outlet = self._charger.outlets[overlay.outlet]
            outlet.limit.uncover_default(state.default_lease(outlet.began_s))
        if before and before.purpose is not form.purpose:
            await self._clear(before.purpose)
        for overlay in self._unused_overlays():
            if not profiles.is_lasting(overlay.profile_id):
                with suppress(ErrorAnswer):
                    await self._link.call(self._requests.clear_profile(overlay.profile_id))
            state.store(overlays=tuple(each for each in state.stored.overlays if each != overlay))
            if freed := self._charger.outlets.get(overlay.outlet):
                freed.limit.end_overlays(self._context.clock.monotonic())

    async def _first_accepted(self, needs: _Needs) -> tuple[ProfileForm, DefaultLimit] | None:
        learned, outlets = self._state.learned, self._charger.outlets
        listed = {each.fallback_amps for n, each in outlets.items() if n <= self._settings.outlets}
        advertised = learned.advertised_form or ProfileForm()
        first = learned.default_form or replace(advertised, relative=not needs.plain)
        plain = needs.plain or advertised.one_period or learned.refuses_zero_start
        if plain:
            first = replace(first, one_period=True, relative=first.relative and first.one_period)
        first = replace(
            first,
            purpose=ProfilePurpose.MAXIMUM if needs.maximum else ProfilePurpose.DEFAULT,
            each_outlet=first.each_outlet or len(needs.fallbacks_amps) > self._settings.outlets,
        )
        for form in forms.default_forms(first, self._settings, plain=plain):
            if len(listed) > 1 and form.purpose is ProfilePurpose.DEFAULT and not form.each_outlet:
                continue
            starts_at_zero = max(listed) > 0 and not form.one_period
            default = DefaultLimit(
                max(listed), starts_at_zero * profiles.zero_start_s(self._context.ocpp)
            )
            if await self._offer(form, default):
                if form.one_period and form.purpose is ProfilePurpose.DEFAULT and not plain:
                    self._state.learn(refuses_zero_start=True)
                return form, default
        return None

    async def _offer(self, form: ProfileForm, default: DefaultLimit) -> bool:
        state, outlets, before = self._state, self._charger.outlets, self._state.stored.default
        if before:
            # Until the answer comes, the charger may hold either.
            either = DefaultLimit(
                max(before.amps, default.amps), min(before.zero_s, default.zero_s)
            )
            state.store(default=either)
        rating = LimitConverter(self._settings, self._settings.phases, self._settings.volts)
        its_time_s = self._context.clock.monotonic() + state.clock.offsets().slowest_s
        all_amps = sum(each.fallback_amps for each in outlets.values())
        for number in list(outlets) if form.each_outlet else [0]:
            amps = outlets[number].fallback_amps if number else default.amps
            own = DefaultLimit(
                all_amps if form.purpose is ProfilePurpose.MAXIMUM else amps, default.zero_s
            )
            profile = ChargingProfile(
                id=profiles.profile_id(form, number, lasting=True),
                outlet=number,
                form=form,
                schedule=profiles.default_schedule(own, form, rating, its_time_s),
            )
            if not await self._accepts(profile):
                if number <= 1:
                    state.store(default=before)
                return False
        return True

    async def _accepts(self, profile: ChargingProfile) -> bool:
        try:
            answer = await self._link.call(self._requests.set_profile(profile))
        except ErrorAnswer as error:
            if error.unsupported:
                raise
            return False
        return answer.get("status") == "Accepted"

    async def _clear(self, purpose: ProfilePurpose, outlet: int | None = None) -> None:
        """A charger that cannot clear, or does not say so, may still take a profile."""
        with suppress(CallFailed):
            await self._link.call(self._requests.clear_profiles(purpose, outlet))

    def _report(self, *, is_news: bool) -> None:
        state, default = self._state, self._state.trusted_default
        unlimited = (
            "it has not accepted a default profile, so it is counted at its max_kw: check that "
            "smart charging, or control by OCPP, is switched on in the charger"
        )
        state.alert("no default", unlimited if state.stored.default_failed else None)
        if default and default.amps and not default.zero_s:
            how = "cannot start sessions at zero, so its fallback stays reserved"
            state.deviates(how, is_news=is_news)
