"""Numbers messages, and tells the reply that counts from late and repeated ones."""

import uuid
from collections import OrderedDict

from edgectl.clock import Clock
from edgectl.network.messages import MessageId, Reply

_MAX_TRACKED = 256
"""A reply to a message older than this many is dropped, which bounds the memory in an outage."""


class MessageIds:
    """Issues the message ids of one run. Its random name has no bearing on any decision."""

    def __init__(self) -> None:
        self.last = MessageId(uuid.uuid4().hex[:16], 0)

    def next(self) -> MessageId:
        self.last = MessageId(self.last.run, self.last.number + 1)
        return self.last


class ReplyTracker:
    """Numbers a client's messages, and decides which replies to them count.

    Within one run of the service, only a later reply counts. One from another run counts only if it
    answers a message sent since the last `mark_outdated`.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._ids = clock, MessageIds()
        self._sent_s: OrderedDict[int, float] = OrderedDict()
        self._accepted: MessageId | None = None
        self._answered = self._outdated = 0

    @property
    def last_number(self) -> int:
        """The number of the last message sent."""
        return self._ids.last.number

    def is_answered(self, number: int) -> bool:
        return self._answered >= number

    def next_id(self) -> MessageId:
        """Issue the id of a message that is being sent now."""
        message_id = self._ids.next()
        self._sent_s[message_id.number] = self._clock.monotonic()
        if len(self._sent_s) > _MAX_TRACKED:
            self._sent_s.popitem(last=False)
        return message_id

    def mark_outdated(self) -> None:
        """Mark the messages sent so far as no longer describing this client."""
        self._outdated = self.last_number

    def accept(self, reply: Reply) -> float | None:
        """If this reply counts, return when the message that it answers was sent."""
        answered = reply.in_reply_to
        if answered.run != self._ids.last.run or answered.number not in self._sent_s:
            return None
        if not reply.message_id.follows(self._accepted):
            return None
        if self._accepted is None or reply.message_id.run != self._accepted.run:
            if answered.number <= self._outdated:
                return None
            self.mark_outdated()
        self._accepted, self._answered = reply.message_id, answered.number
        return self._sent_s[answered.number]
