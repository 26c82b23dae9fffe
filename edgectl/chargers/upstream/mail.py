"""What waits to go to the back end, in the order in which the charger sent it."""

import asyncio
import zlib
from collections import deque
from typing import NamedTuple

import msgspec
from msgspec import Struct

from edgectl.chargers.wire.frames import Payload
from edgectl.settings.chargers import Protocol
from edgectl.store.outbox import Outbox
from edgectl.store.records import Message

MAX_NEWS = 500


class Letter(Struct, frozen=True, array_like=True):
    """A call as the outbox stores it. `wire_id` is the id that we gave its transaction."""

    protocol: Protocol
    action: str
    payload: Payload
    wire_id: str | None = None


class Item(NamedTuple):
    letter: Letter
    stored: Message | None = None
    answer: asyncio.Future[Payload | None] | None = None

    @property
    def message_id(self) -> str | None:
        """A stored call keeps its id however often it is sent."""
        if self.stored is None:
            return None
        return f"{self.stored.id}-{zlib.crc32(self.stored.text.encode()):08x}"

    def settle(self, answer: Payload | None) -> None:
        if self.answer and not self.answer.done():
            self.answer.set_result(answer)


class Mail:
    """Transactions wait in the journal. News and questions wait in memory, and not for long."""

    def __init__(self, outbox: Outbox, charger_id: str) -> None:
        self._outbox, self._charger_id = outbox, charger_id
        self._last_stored = max((each.id for each in outbox.waiting(charger_id)), default=0)
        self._news: deque[tuple[int, Item]] = deque(maxlen=MAX_NEWS)
        self._question: Item | None = None
        self._awaited: Item | None = None

    @property
    def stored_protocol(self) -> Protocol | None:
        """That of the oldest stored call, if there is one."""
        item = self._first_stored()
        return item.letter.protocol if item else None

    def store(self, letter: Letter, *, expendable: bool = False, awaited: bool = False) -> Item:
        text = msgspec.json.encode(letter).decode()
        message = self._outbox.put(self._charger_id, text, expendable=expendable)
        self._last_stored = message.id
        if not awaited:
            return Item(letter, message)
        self._awaited = Item(letter, message, asyncio.get_running_loop().create_future())
        return self._awaited

    def add_news(self, letter: Letter) -> None:
        self._news.append((self._last_stored, Item(letter)))

    def ask(self, letter: Letter) -> Item:
        """A driver is waiting, so it goes first."""
        self._question = Item(letter, None, asyncio.get_running_loop().create_future())
        return self._question

    def take_question(self) -> Item | None:
        question, self._question = self._question, None
        return question if question and question.answer and not question.answer.done() else None

    def next(self, *, stored_too: bool) -> Item | None:
        """A stored call stays until it is `done`."""
        stored = self._first_stored() if stored_too else None
        if self._news and not (stored and stored.stored and stored.stored.id <= self._news[0][0]):
            return self._news.popleft()[1]
        return stored

    def done(self, item: Item) -> None:
        if item.stored:
            self._outbox.remove(item.stored)

    def give_up_waiting(self) -> None:
        for item in (self._question, self._awaited):
            if item:
                item.settle(None)

    def drop_news(self, *actions: str) -> None:
        kept = [entry for entry in self._news if entry[1].letter.action not in actions]
        self._news = deque(kept, maxlen=MAX_NEWS)

    def _first_stored(self) -> Item | None:
        while message := self._outbox.first(self._charger_id):
            if self._awaited and self._awaited.stored == message:
                return self._awaited
            try:
                return Item(msgspec.json.decode(message.text, type=Letter), message)
            except msgspec.DecodeError:
                self._outbox.remove(message)
        return None
