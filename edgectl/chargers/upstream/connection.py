"""Keeps one charger's connection to the back end, and delivers its calls."""

import asyncio
import logging
import math
import random
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol as Interface

from msgspec.structs import replace

from edgectl.chargers.context import ChargersContext
from edgectl.chargers.upstream import queue as queues
from edgectl.chargers.upstream.client import DialSettings, Unreachable, linked
from edgectl.chargers.upstream.delivery import DeliveryResult, deliver
from edgectl.chargers.upstream.ids import TransactionIds
from edgectl.chargers.upstream.queue import Attempts, MessageQueue, PendingCall, UpstreamCall
from edgectl.chargers.upstream.registration import Registration
from edgectl.chargers.upstream.repeats import Repeats
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Call, Link, Unanswered
from edgectl.settings.chargers import Protocol
from edgectl.store.records import OutboxMessage
from edgectl.tasks import TIMER_MARGIN_S, Wake, supervised

log = logging.getLogger(__name__)

LONGEST_REDIAL_S = 30.0
STAYS_S = 60.0
"""Without its charger, the connection is kept only for a call that is due within this time."""
_MAX_QUESTIONS = 16

_Pending = asyncio.Future[Payload | None]


class ChargerSide(Interface):
    """The charger's side of the connection."""

    def online_protocol(self) -> Protocol | None: ...

    def dial(self, protocol: Protocol) -> DialSettings: ...

    def command(self, call: Call) -> Answer: ...

    def answered(self, call: UpstreamCall, answer: Payload) -> None: ...


class UpstreamConnection:
    """Keeps one charger's connection to the back end, and delivers its calls.

    Questions, for which a driver may be waiting, go before the calls in the queue.
    """

    def __init__(self, charger_id: str, context: ChargersContext, peer: ChargerSide) -> None:
        self._name, self._context, self._peer = charger_id, context, peer
        self._now_s: Callable[[], float] = context.clock.monotonic
        self.queue = MessageQueue(context.journal.outbox, charger_id)
        self.registration = Registration(charger_id, context)
        self.ids = TransactionIds(charger_id, context.journal.memory)
        self.repeats = Repeats(charger_id, context, self.queue.calls())
        self._mended_actions: set[str] = set()
        self._is_down = False
        self._questions: deque[tuple[UpstreamCall, _Pending]] = deque(maxlen=_MAX_QUESTIONS)
        self._awaited: dict[int, _Pending] = {}
        self._wake, self._delivering = Wake(), asyncio.Lock()
        self._task: asyncio.Task[None] | None = None

    def wake(self) -> None:
        self._wake.set()
        if self._has_work() and (self._task is None or self._task.done()):
            name, alerts = f"{self._name} upstream", self._context.alerts
            self._task = asyncio.create_task(supervised(name, self._run, alerts))

    def ask(self, call: UpstreamCall) -> _Pending:
        """Send a call now or never. The answer is None if there is none to be had."""
        answer: _Pending = asyncio.get_running_loop().create_future()
        if call.action == "BootNotification":
            self.registration.begin(call)
        if self._is_down or not self.registration.lets_pass(call):
            answer.set_result(None)
        else:
            self._questions.append((call, answer))
        self.wake()
        return answer

    def send(self, call: UpstreamCall, *, expendable: bool) -> _Pending:
        """Queue a call until it is delivered. The answer is None if it has to wait for that."""
        answer: _Pending = asyncio.get_running_loop().create_future()
        is_repeat = self.repeats.is_repeat(call)
        message = None if is_repeat else self.queue.put(call, expendable=expendable)
        if message is None or self._is_down or self.registration.boot:
            answer.set_result(None)
        else:
            self._awaited[message.id] = answer
            answer.add_done_callback(lambda _: self._awaited.pop(message.id, None))
        self.wake()
        return answer

    def discard(self, messages: list[OutboxMessage]) -> None:
        for message in messages:
            self.queue.remove(message)
        self._report_refused()
        self.wake()

    async def stop(self) -> None:
        """A call that is under way gets a moment to finish, or it would be sent twice."""
        self._give_up_waiting()
        if self._task:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._delivering.acquire(), 2.0)
            self._task.cancel()
            await asyncio.wait([self._task])
        self.repeats.store()

    def _has_work(self) -> bool:
        return self._context.is_open and bool(self._peer.online_protocol() or len(self.queue))

    def _protocol(self) -> Protocol | None:
        """The one to speak next; None if there is no reason to be connected."""
        if not self._context.is_open:
            return None
        now_s, online = self._now_s(), self._peer.online_protocol()
        waiting = self.queue.next(now_s)
        if waiting and waiting.attempts.due_s <= now_s + (0.0 if online else STAYS_S):
            return waiting.call.protocol
        return online

    async def _run(self) -> None:
        jitter, wait_s = random.Random(self._name), 1.0
        tap = self._context.traces.tap(self._name, "upstream")
        failed = self._context.failures.report
        while self._has_work():
            if (protocol := self._protocol()) is None:
                await self._wake.within(STAYS_S)
                continue
            began_s, peer = self._now_s(), self._peer
            try:
                async with linked(
                    peer.dial(protocol), peer.command, self._wake.set, tap, failed
                ) as link:
                    log.debug("%s: connected to the back end", self._name)
                    self._is_down = False
                    self._context.cut_off.discard(self._name)
                    await self._converse(link)
            except (Unreachable, Unanswered) as trouble:
                self._went_down(str(trouble))
                lasted = self._now_s() - began_s > 2 * LONGEST_REDIAL_S
                wait_s = 1.0 if lasted else min(2 * wait_s, LONGEST_REDIAL_S)
                await asyncio.sleep(wait_s * jitter.uniform(0.5, 1.0))
        self._context.cut_off.discard(self._name)
        self._is_down = not self._context.is_open

    def _went_down(self, why: str) -> None:
        if not self._is_down:
            log.info("%s: no connection to the back end: %s", self._name, why)
        self._give_up_waiting()
        self._context.cut_off.add(self._name)

    def _give_up_waiting(self) -> None:
        self._is_down = True
        for answer in [*self._awaited.values(), *(answer for _, answer in self._questions)]:
            _settle(answer, None)
        self._questions.clear()

    async def _converse(self, link: Link) -> None:
        while self._protocol() == link.protocol:
            if not link.is_open:
                raise Unreachable("it closed the connection")
            async with self._delivering:
                due_s = await self._send_next(link)
            if due_s > self._now_s():
                await self._wake.within(
                    min(due_s - self._now_s() + TIMER_MARGIN_S, queues.STUCK_RETRY_S)
                )

    async def _send_next(self, link: Link) -> float:
        """Returns when there is more to send."""
        now_s, registration = self._now_s(), self.registration
        boot = registration.boot
        if self._questions:
            await self._ask(link, *self._questions.popleft())
            return now_s
        if boot and boot.protocol != link.protocol:
            boot = None  # What waits from before a change of version goes first.
        if boot and now_s >= registration.due_s:
            await self._ask(link, boot, None)
            return now_s
        waiting = self.queue.next(now_s, registration.allowed if boot else None)
        if waiting and waiting.attempts.due_s <= now_s:
            await self._deliver(link, waiting)
            return now_s
        due_s = waiting.attempts.due_s if waiting else math.inf
        return min(due_s, registration.due_s) if boot else due_s

    async def _ask(self, link: Link, call: UpstreamCall, pending: _Pending | None) -> None:
        answer = None
        try:
            if call.protocol == link.protocol and not (pending and pending.done()):
                delivery = await deliver(link, call, mend_after_any_error=True)
                self.registration.note_delivery(call, delivery)
                answer = delivery.answer
            if answer is not None:
                self._peer.answered(call, answer)
        finally:
            _settle(pending, answer)

    async def _deliver(self, link: Link, waiting: PendingCall) -> None:
        message, call, attempts = waiting
        may_mend = attempts.refusals >= queues.HOLDS_ALL or call.action == "StatusNotification"
        try:
            delivery = await deliver(link, self.ids.translated(call), mend_after_any_error=may_mend)
        except Unanswered:
            self._note_refusal(waiting, replace(attempts, may_have_arrived=True))
            raise
        log.debug("%s: %s: %s", self._name, call.action, delivery.failure or "delivered")
        answer, pending = delivery.answer, self._awaited.get(message.id)
        if answer is not None:
            answer = _without_own_concurrency(answer) if attempts.may_have_arrived else answer
            self.ids.note_answer(call, answer)
            if delivery.is_mended:
                self._report_mended(call.action)
            if call.action == "DataTransfer" and (pending is None or pending.done()):
                self.repeats.keep_answer(call, answer)
            self._peer.answered(call, answer)
        elif not _is_pointless(waiting, delivery):
            refusals = max(attempts.refusals, (queues.HOLDS_TRANSACTION - 1) * delivery.is_final)
            self._note_refusal(waiting, replace(attempts, refusals=refusals))
            _settle(pending, None)
            return
        was_stored = self.queue.remove(message)
        _settle(pending, answer)
        if attempts.refusals:
            self._report_refused()
        if was_stored:
            await self._context.journal.commit()

    def _note_refusal(self, waiting: PendingCall, attempts: Attempts) -> None:
        refusals = attempts.refusals + 1
        due_s = self._now_s() + queues.retry_after_s(refusals)
        self.queue.note(waiting, replace(attempts, refusals=refusals, due_s=due_s))
        self._report_refused()

    def _report_mended(self, action: str) -> None:
        if action not in self._mended_actions:
            self._mended_actions.add(action)
            message = "%s: the back end takes its %s only without what breaks the schema"
            log.warning(message, self._name, action)

    def _report_refused(self) -> None:
        if refused := self.queue.refused(queues.HOLDS_ALL + 1):
            message = (
                f"the back end keeps refusing {len(refused):,} of its messages, which are kept and "
                "sent again: look for the cause in a trace or the back end's log, or discard them"
            )
            self._context.alerts.report(self._name, "refused by the back end", message)
        else:
            self._context.alerts.clear(self._name, "refused by the back end")


def _settle(pending: _Pending | None, answer: Payload | None) -> None:
    if pending and not pending.done():
        pending.set_result(answer)


def _is_pointless(waiting: PendingCall, delivery: DeliveryResult) -> bool:
    """An action that the back end lacks is not sent again, nor is a status that would be stale."""
    if waiting.call.action == "StatusNotification":
        return waiting.attempts.refusals + 1 >= queues.HOLDS_ALL
    return delivery.is_unsupported and waiting.call.wire_id is None


def _without_own_concurrency(answer: Payload) -> Payload:
    """A start that arrives twice finds its tag busy with its own transaction."""
    for key in ("idTagInfo", "idTokenInfo"):
        if answer.get(key, {}).get("status") == "ConcurrentTx":
            return answer | {key: answer[key] | {"status": "Accepted"}}
    return answer
