"""Numbering messages, and telling the answer that counts from late and repeated ones."""

import uuid
from collections import OrderedDict

from edgectl.clock import Clock
from edgectl.network.messages import MessageId, Reply

_REMEMBERED = 256


class MessageIds:
    """The stamps of one run. Its name has no bearing on any decision."""

    def __init__(self) -> None:
        self.last = MessageId(uuid.uuid4().hex[:16], 0)

    def next(self) -> MessageId:
        self.last = MessageId(self.last.run, self.last.number + 1)
        return self.last


class ReplyTracker:
    """The asking side. Within one run of the service, only a later answer counts. One from another
    run counts only if its question was sent since the last `turn`."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._ids = clock, MessageIds()
        self._sent_s: OrderedDict[int, float] = OrderedDict()
        self._accepted: MessageId | None = None
        self._answered = self._turned = 0

    @property
    def asked(self) -> int:
        """The number of the last question."""
        return self._ids.last.number

    def is_answered(self, number: int) -> bool:
        return self._answered >= number

    def ask(self) -> MessageId:
        message_id = self._ids.next()
        self._sent_s[message_id.number] = self._clock.monotonic()
        if len(self._sent_s) > _REMEMBERED:
            self._sent_s.popitem(last=False)
        return message_id

    def turn(self) -> None:
        """What was said so far no longer describes this side."""
        self._turned = self.asked

    def accept(self, answer: Reply) -> float | None:
        """When the question was sent, if this answer counts."""
        question = answer.in_reply_to
        if question.run != self._ids.last.run or question.number not in self._sent_s:
            return None
        if not answer.message_id.follows(self._accepted):
            return None
        if self._accepted is None or answer.message_id.run != self._accepted.run:
            if question.number <= self._turned:
                return None
            self.turn()
        self._accepted, self._answered = answer.message_id, question.number
        return self._sent_s[question.number]
