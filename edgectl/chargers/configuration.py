"""Reads a charger's configuration on each new connection, and changes what it must."""

import asyncio
import logging
import re
from collections.abc import Sequence
from contextlib import suppress

from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects import requests as keys
from edgectl.chargers.dialects.requests import ConfigurationValue, Requests
from edgectl.chargers.limits.forms import ProfileForm
from edgectl.chargers.live_outlet import IN_SESSION
from edgectl.chargers.local_list import ListLimits, send_local_list
from edgectl.chargers.sessions.samples import CURRENT, ENERGY, POWER, VOLTAGE
from edgectl.chargers.wire.conform import to_number
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import CallFailed, ErrorAnswer, Link, Request, Unanswered

log = logging.getLogger(__name__)

WANTED_MEASURANDS = (ENERGY, POWER, CURRENT, VOLTAGE)

_SECOND_TRY_S = 600.0
"""How long a key is left alone once a restart has followed its change."""


def items_in(text: str) -> list[str]:
    """Of a list that may come with quotes, brackets and spaces."""
    return re.findall(r"[\w.-]+", text)


def with_items(text: str, wanted: Sequence[str]) -> str | None:
    """A list with `wanted` added; None if it has them all."""
    present = items_in(text)
    missing = [item for item in wanted if item.lower() not in map(str.lower, present)]
    return ",".join([*missing, *present]) if missing else None


class Configuration:
    """Reads a charger's OCPP configuration keys, and sets those that the station needs.

    What a charger does not say is not held against it.
    """

    def __init__(self, charger: Charger, link: Link, requests: Requests) -> None:
        self._charger, self._link, self._requests = charger, link, requests
        self._state, self._context = charger.state, charger.context
        self._settings: dict[str, ConfigurationValue] | None = None
        self._has_postponed = False

    async def read(self) -> None:
        """Read it, once, and learn from it which form of profile to try first."""
        if self._settings is not None:
            return
        self._settings = {}
        with suppress(Unanswered):
            await self._read_into(self._settings)
        settings = self._charger.settings
        units = {item.lower() for item in items_in(self._value(keys.RATE_UNITS))}
        watts_only = units & {"power", "w"} and not units & {"current", "a"}
        form = ProfileForm(
            unit=settings.rate_unit or ("W" if watts_only or settings.current == "dc" else "A"),
            whole=settings.whole_amps,
            one_period=self._number(keys.MAX_PERIODS) == 1,
            relative=settings.profile_kind == "relative",
        )
        if self._settings or self._state.learned.advertised_form is None:
            self._state.learn(advertised_form=form)

    async def apply(self) -> None:
        """Set up all that limits need not wait for, and later what had to be postponed."""
        await self._apply()
        if self._has_postponed:
            await asyncio.sleep(_SECOND_TRY_S)
            self._settings = None
            await self._apply()

    async def _apply(self) -> None:
        """It ends at the first call that goes unanswered."""
        ocpp = self._context.ocpp
        await self.read()
        with suppress(Unanswered):
            await self._ask_for_news()
            await self._forbid_starts_before_boot()
            if self._charger.settings.configure_metering:
                await self._shorten(keys.METER_INTERVAL, ocpp.meter_seconds)
                await self._choose_measurands()
            if self._value(keys.HEARTBEAT_INTERVAL):
                await self._shorten(keys.HEARTBEAT_INTERVAL, ocpp.heartbeat_s)
            if self._context.tags.listed and not ocpp.upstream:
                stated = (keys.LIST_CAPACITY, keys.LIST_ITEMS, keys.LIST_BYTES)
                limits = ListLimits(*map(self._number, stated))
                await send_local_list(self._state, self._link, self._requests, limits)

    async def _read_into(self, settings: dict[str, ConfigurationValue]) -> None:
        requests = self._requests
        try:
            settings |= requests.settings_in(
                await self._link.call(requests.read_settings(requests.keys))
            )
        except Unanswered:
            raise
        except CallFailed as failure:
            if isinstance(failure, ErrorAnswer) and failure.unsupported:
                return
            # Some chargers take only a few keys at once, or choke on one of them.
            for key in requests.keys:
                settings |= requests.settings_in(await self._try(requests.read_settings([key])))

    async def _ask_for_news(self) -> None:
        for number, outlet in list(self._charger.outlets.items()):
            if not outlet.status_is_fresh:
                await self._try(self._requests.ask_status(number))
        for number, outlet in list(self._charger.outlets.items()):
            unnamed = outlet.status in (*IN_SESSION, "Preparing") and not outlet.transaction
            if unnamed or (outlet.transaction and outlet.status not in IN_SESSION):
                await self._try(self._requests.ask_progress(number))

    async def _forbid_starts_before_boot(self) -> None:
        """Until it has been told the time, such a charger follows none of its profiles."""
        allows = self._value(keys.STARTS_BEFORE_BOOT).lower() == "true"
        allows = allows and not await self._change(keys.STARTS_BEFORE_BOOT, ["false"])
        message = (
            "after a power cut it may charge without a limit until it reaches the station: switch "
            "off its transactions before boot, or set reserve_max_kw = true for it"
        )
        is_reserved = self._charger.settings.reserve_max_kw
        self._state.alert("starts before boot", message if allows and not is_reserved else None)
        if self._value(keys.STARTS_BEFORE_BOOT) and not is_reserved:
            self._state.deviates(
                "may resume a session without a limit after a power cut, until it reaches the "
                "station: reserve_max_kw = true allows for that",
                is_news=False,
            )

    async def _shorten(self, key: str, wanted_s: int) -> None:
        if not 0 < (self._number(key) or 0) <= wanted_s:
            await self._change(key, [str(wanted_s)])

    async def _choose_measurands(self) -> None:
        present = self._value(keys.MEASURANDS)
        # A back end may bill by what it has asked for.
        kept = items_in(present) if self._context.ocpp.upstream else []
        choices = [WANTED_MEASURANDS[:count] for count in (4, 3, 2)]
        lacking = [choice for choice in choices if with_items(present, choice)]
        values = [",".join(dict.fromkeys([*choice, *kept])) for choice in lacking]
        await self._change(keys.MEASURANDS, values)
        for key in (keys.START_MEASURANDS, keys.END_MEASURANDS):
            if key in self._requests.keys and (value := with_items(self._value(key), [ENERGY])):
                await self._change(key, [value])

    async def _change(self, key: str, values: list[str]) -> bool:
        """Set the first of `values` that it takes. A key that does not take is not tried again."""
        learned, clock = self._state.learned, self._context.clock
        if not values or key in learned.leave_alone or self._setting(key).readonly:
            return False
        if key in learned.suspects and abs(clock.now() - learned.suspects[key]) < _SECOND_TRY_S:
            self._has_postponed = True
            return False
        for value in values:
            self._charger.changed_s[key] = clock.monotonic()
            answer = await self._try(self._requests.change_setting(key, value))
            status = self._requests.status_in(answer)
            log.debug("%s: %s = %s: %s", self._charger.settings.id, key, value, status)
            if status == "Accepted":
                return True
            if status != "Rejected":
                break
        self._charger.changed_s.pop(key, None)
        if status == "RebootRequired":
            self._state.deviates(f"takes a new {key} only after a restart")
        if status is not None:
            self._state.learn(leave_alone=(*self._state.learned.leave_alone, key))
        return status == "RebootRequired"

    async def _try(self, request: Request) -> Payload:
        """An error is as good as an empty answer."""
        try:
            return await self._link.call(request)
        except Unanswered:
            raise
        except CallFailed:
            return {}

    def _setting(self, key: str) -> ConfigurationValue:
        return (self._settings or {}).get(key.lower(), ConfigurationValue(""))

    def _value(self, key: str) -> str:
        return self._setting(key).value.strip("\"' ")

    def _number(self, key: str) -> int | None:
        number = to_number(self._value(key))
        return int(number) if number and number >= 1 else None
