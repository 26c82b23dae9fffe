"""Keeps one charger's connection to the back end, and delivers its mail."""

import asyncio
import logging
import random
from collections.abc import Callable
from contextlib import suppress

from edgectl.chargers.charger import Charger
from edgectl.chargers.upstream.client import Dial, Unreachable, linked
from edgectl.chargers.upstream.commands import Commands
from edgectl.chargers.upstream.mail import Item, Letter, Mail
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import CallFailed, Link, Request, Unanswered
from edgectl.settings.chargers import Protocol
from edgectl.tasks import Wake

log = logging.getLogger(__name__)

LONGEST_REDIAL_S = 30.0
MAX_REFUSALS = 12
"""A stored call that the back end answers with an error this often is dropped, with an alert."""

_PERISHABLE = ("Heartbeat", "MeterValues", "StatusNotification")
_MOST_STATUSES = 256
_IDLE_S = 3600.0


class Courier:
    def __init__(
        self,
        charger: Charger,
        commands: Commands,
        dial: Callable[[Protocol], Dial],
        translate: Callable[[Letter], Request],
        on_answer: Callable[[Letter, Payload], None],
    ) -> None:
        self._charger, self._around, self._commands = charger, charger.around, commands
        self._dial, self._translate, self._on_answer = dial, translate, on_answer
        self._name = charger.settings.id
        self.mail = Mail(self._around.journal.outbox, self._name)
        self.is_down = False
        self._statuses: dict[object, Letter] = {}
        self._boot: Letter | None = None
        """Until the back end has accepted it."""
        self._boot_due_s = self._resume_s = 0.0
        self._refusals = 0
        self._wake = Wake()
        self._task: asyncio.Task[None] | None = None
        self._delivering = asyncio.Lock()

    def wake(self) -> None:
        self._wake.set()
        if self._protocol() and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._run())

    def tell(self, letter: Letter) -> None:
        if letter.action == "StatusNotification" and len(self._statuses) < _MOST_STATUSES:
            self._statuses[letter.payload.get("evseId"), letter.payload.get("connectorId")] = letter
        if not (self.is_down and letter.action in _PERISHABLE):
            self.mail.add_news(letter)
            self.wake()

    def announce(self, boot: Letter) -> None:
        self._boot, self._boot_due_s = boot, 0.0
        self._statuses.clear()

    async def stop(self) -> None:
        """A call that is under way gets a moment to finish, or it would be sent twice."""
        self.is_down = True
        self.mail.give_up_waiting()
        if self._task:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._delivering.acquire(), 2.0)
            self._task.cancel()
            await asyncio.wait([self._task])

    def _protocol(self) -> Protocol | None:
        """The one to speak next; None if there is no reason to be connected."""
        link = self._commands.link
        if not self._around.is_open:
            return None
        return self.mail.stored_protocol or (link.protocol if link else None)

    async def _run(self) -> None:
        jitter, wait_s = random.Random(self._name), 1.0
        tap = self._around.traces.tap(self._name, "upstream")
        while protocol := self._protocol():
            began_s = self._around.clock.monotonic()
            try:
                async with linked(
                    self._dial(protocol), self._commands.handle, self._wake.set, tap
                ) as link:
                    self._came_up()
                    await self._deliver(link)
            except (Unreachable, Unanswered) as trouble:
                self._went_down(str(trouble))
                lasted = self._around.clock.monotonic() - began_s > 2 * LONGEST_REDIAL_S
                wait_s = 1.0 if lasted else min(2 * wait_s, LONGEST_REDIAL_S)
                await asyncio.sleep(wait_s * jitter.uniform(0.5, 1.0))
        self._around.cut_off.discard(self._name)
        self.is_down = not self._around.is_open

    def _came_up(self) -> None:
        self._around.cut_off.discard(self._name)
        if self.is_down:
            self.is_down = False
            for status in self._statuses.values():
                self.mail.add_news(status)

    def _went_down(self, why: str) -> None:
        if not self.is_down:
            log.info("%s: no connection to the back end: %s", self._name, why)
        self.is_down = True
        self.mail.give_up_waiting()
        self.mail.drop_news(*_PERISHABLE)
        self._around.cut_off.add(self._name)

    async def _deliver(self, link: Link) -> None:
        while self._protocol() == link.protocol:
            if not link.is_open:
                raise Unreachable("it closed the connection")
            now_s = self._around.clock.monotonic()
            boot = self._boot if self._boot and self._boot.protocol == link.protocol else None
            item = self.mail.take_question()
            if item is None and boot and now_s >= self._boot_due_s:
                item = Item(boot)
            item = item or self.mail.next(stored_too=not boot and now_s >= self._resume_s)
            if item is None:
                due_s = self._boot_due_s if boot else self._resume_s
                await self._wake.within(due_s - now_s + 0.001 if due_s > now_s else _IDLE_S)
            elif item.letter.protocol == link.protocol:
                async with self._delivering:
                    await self._send(link, item)

    async def _send(self, link: Link, item: Item) -> None:
        letter, answer = item.letter, None
        try:
            answer = await link.call(self._translate(letter), item.message_id)
        except Unanswered:
            item.settle(None)
            raise
        except CallFailed as failure:
            if item.stored and not self._gives_up(item, failure):
                item.settle(None)
                return
        schema = schemas.response(link.protocol, letter.action)
        if answer is not None and schema.accepts(answer := schema.tidy(answer)):
            self._on_answer(letter, answer)
        else:
            answer = None
        if letter is self._boot:
            self._note_boot(answer)
        item.settle(answer)
        if item.stored:
            self._refusals = 0
            self.mail.done(item)
            if not item.stored.expendable:
                await self._around.journal.commit()

    def _note_boot(self, answer: Payload | None) -> None:
        if answer is None or answer["status"] == "Accepted":
            self._boot = None
        else:
            self._boot_due_s = self._around.clock.monotonic() + min(
                max(answer["interval"], 10), 3600
            )

    def _gives_up(self, item: Item, failure: CallFailed) -> bool:
        """Everything behind a refused call waits, so it cannot be tried for ever."""
        self._refusals += 1
        if item.stored and item.stored.expendable:
            return True
        if self._refusals < MAX_REFUSALS:
            self._resume_s = self._around.clock.monotonic() + min(2.0**self._refusals, 900.0)
            return False
        message = f"the back end kept refusing a {item.letter.action} ({failure}), so it lacks it"
        self._charger.contact.alert("refused by the back end", message)
        return True
