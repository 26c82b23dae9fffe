"""What is done on each new connection: find out what the charger takes, and configure it."""

import re
from contextlib import suppress

from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.base import (
    HEARTBEAT_INTERVAL,
    MAX_PERIODS,
    MEASURANDS,
    METER_INTERVAL,
    RATE_UNITS,
    Requests,
    Setting,
)
from edgectl.chargers.live_outlet import IN_SESSION
from edgectl.chargers.profiles import Form
from edgectl.chargers.samples import CURRENT, ENERGY, POWER, VOLTAGE
from edgectl.chargers.tags import Tags
from edgectl.chargers.wire.conform import to_number
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import CallError, CallFailed, Link, Request, Unanswered

WANTED_MEASURANDS = (ENERGY, POWER, CURRENT, VOLTAGE)

_SECOND_TRY_S = 3600.0
"""How long a key is left alone once a restart has followed its change."""
_KEYS = (RATE_UNITS, MAX_PERIODS, MEASURANDS, METER_INTERVAL, HEARTBEAT_INTERVAL)


def items_in(text: str) -> list[str]:
    """Of a list that may come with quotes, brackets and spaces."""
    return re.findall(r"[\w.-]+", text)


class Setup:
    def __init__(self, charger: Charger, link: Link, requests: Requests, tags: Tags) -> None:
        self._charger, self._link, self._requests, self._tags = charger, link, requests, tags
        self._contact, self._ocpp = charger.contact, charger.around.ocpp
        self._settings: dict[str, Setting] = {}

    async def discover(self) -> Form:
        """The form of profile to try first. What a charger does not say is not held against it."""
        with suppress(Unanswered):
            await self._read_settings()
        settings = self._charger.settings
        units = {item.lower() for item in items_in(self._value(RATE_UNITS))}
        watts_only = units & {"power", "w"} and not units & {"current", "a"}
        return Form(
            unit=settings.rate_unit or ("W" if watts_only or settings.current == "dc" else "A"),
            whole=settings.whole_amps,
            one_period=to_number(self._value(MAX_PERIODS)) == 1,
            relative=settings.profile_kind == "relative",
        )

    async def configure(self) -> None:
        """All that limits need not wait for. It ends at the first call that goes unanswered."""
        with suppress(Unanswered):
            await self._ask_for_news()
            if self._charger.settings.configure_metering:
                await self._shorten(METER_INTERVAL, self._ocpp.meter_seconds)
                await self._choose_measurands()
            if self._value(HEARTBEAT_INTERVAL):
                await self._shorten(HEARTBEAT_INTERVAL, self._ocpp.heartbeat_s)
            if self._tags.listed and not self._ocpp.upstream:
                await self._send_tags()

    async def _read_settings(self) -> None:
        try:
            answer = await self._link.call(self._requests.read_settings(_KEYS))
            self._settings = self._requests.settings_in(answer)
        except Unanswered:
            raise
        except CallFailed as failure:
            if isinstance(failure, CallError) and failure.unsupported:
                return
            # Some chargers take only a few keys at once, or choke on one of them.
            for key in _KEYS:
                answer = await self._try(self._requests.read_settings([key]))
                self._settings |= self._requests.settings_in(answer)

    async def _ask_for_news(self) -> None:
        for number, outlet in self._charger.outlets.items():
            if not outlet.status_is_fresh:
                await self._try(self._requests.ask_status(number))
        for number, outlet in self._charger.outlets.items():
            unnamed = outlet.status in (*IN_SESSION, "Preparing") and not outlet.transaction
            if unnamed or (outlet.transaction and outlet.status not in IN_SESSION):
                await self._try(self._requests.ask_progress(number))

    async def _shorten(self, key: str, wanted_s: int) -> None:
        if not 0 < (to_number(self._value(key)) or 0) <= wanted_s:
            await self._change(key, [str(wanted_s)])

    async def _choose_measurands(self) -> None:
        present = items_in(self._value(MEASURANDS))
        have = {item.lower() for item in present}
        # A back end may bill by what it has asked for.
        kept = present if self._ocpp.upstream else []
        choices = [WANTED_MEASURANDS[:count] for count in (4, 3, 2)]
        await self._change(
            MEASURANDS,
            [
                ",".join(dict.fromkeys([*choice, *kept]))
                for choice in choices
                if not {item.lower() for item in choice} <= have
            ],
        )

    async def _change(self, key: str, values: list[str]) -> None:
        """The first of `values` that it takes. A key that does not take is not tried again."""
        traits, setting = self._contact.known.traits, self._settings.get(key.lower())
        if not values or key in traits.leave_alone or (setting and setting.readonly):
            return
        clock = self._charger.around.clock
        if key in traits.suspects and abs(clock.now() - traits.suspects[key]) < _SECOND_TRY_S:
            return
        for value in values:
            self._charger.changed_s[key] = clock.monotonic()
            status = self._requests.status_in(
                await self._try(self._requests.change_setting(key, value))
            )
            if status == "Accepted":
                return
            if status != "Rejected":
                break
        self._charger.changed_s.pop(key, None)
        if status == "RebootRequired":
            self._contact.deviates(f"takes a new {key} only after a restart")
        if status is not None:
            traits.leave_alone.append(key)
            self._contact.remember()

    async def _send_tags(self) -> None:
        answer = await self._try(self._requests.ask_tags_version())
        version = answer.get("listVersion", answer.get("versionNumber", -1))
        if version not in (-1, self._tags.version):
            await self._try(self._requests.send_tags(self._tags.version, self._tags.listed))

    async def _try(self, request: Request) -> Payload:
        """An error is as good as an empty answer."""
        try:
            return await self._link.call(request)
        except Unanswered:
            raise
        except CallFailed:
            return {}

    def _value(self, key: str) -> str:
        return self._settings.get(key.lower(), Setting("")).value.strip("\"' ")
