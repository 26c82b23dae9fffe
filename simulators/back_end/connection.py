"""A back end's end of one OCPP-J socket."""

import asyncio
import itertools
from contextlib import nullcontext, suppress

import msgspec
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from simulators.back_end.records import CallError, Payload, ReceivedCall
from simulators.back_end.schemas import answer_schema
from simulators.back_end.service import BackEndCore

# CitrineOS gives up on a command after this long.
_ANSWER_WITHIN_S = 20.0
_MOST_WAITING = 100
_LONGEST_DESCRIPTION = 255


class AcceptedConnection:
    """A charger's connection: answers its calls in order, and sends it commands one at a time."""

    def __init__(self, socket: ServerConnection, charger: str, service: BackEndCore) -> None:
        self.charger = charger
        self._socket, self._service = socket, service
        self._version = str(socket.subprotocol).removeprefix("ocpp")
        self._format_error = "FormationViolation" if self._version == "1.6" else "FormatViolation"
        self._seen_ids: dict[str, None] = {}
        self._calls: asyncio.Queue[ReceivedCall] = asyncio.Queue(_MOST_WAITING)
        self._unanswered = 0
        self._turn = asyncio.Lock()
        self._command_ids = itertools.count(1)
        self._awaited: dict[str, asyncio.Future[Payload]] = {}

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                answering = tasks.create_task(self._answer_calls())
                with suppress(ConnectionClosed):
                    async for text in self._socket:
                        await self._receive(text)
                answering.cancel()
        finally:
            for answer in self._awaited.values():
                if not answer.done():
                    answer.set_exception(ConnectionError(f"{self.charger} has disconnected"))

    def drop(self) -> None:
        self._socket.transport.abort()

    async def command(self, action: str, payload: Payload) -> Payload:
        async with self._turn:
            if self._socket.transport.is_closing():
                raise ConnectionError(f"{self.charger} has disconnected")
            message_id = f"command-{next(self._command_ids)}"
            awaited: asyncio.Future[Payload] = asyncio.get_running_loop().create_future()
            self._awaited[message_id] = awaited
            self._service.expect_result_of(self.charger, action, payload)
            try:
                async with asyncio.timeout(_ANSWER_WITHIN_S):
                    await self._send(2, message_id, action, payload)
                    answer = await awaited
            except TimeoutError:
                self._record_violation(f"{action} got no answer in {_ANSWER_WITHIN_S:g} s")
                raise
            finally:
                del self._awaited[message_id]
        schema = answer_schema(self._version, action)
        if schema and (violation := schema.violation(answer)):
            self._record_violation(f"the answer to {action}: {violation}")
            raise CallError(self._format_error, violation)
        return answer

    async def _receive(self, text: str | bytes) -> None:
        try:
            frame = msgspec.json.decode(text)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            frame = None
        match frame:
            case [2, str(message_id), str(action), dict(payload)] if message_id:
                now_s = self._service.timeline.epoch_s
                await self._take_call(
                    ReceivedCall(self.charger, message_id, action, payload, now_s)
                )
            case [3, str(message_id), dict(payload)]:
                if awaited := self._awaiting(message_id):
                    awaited.set_result(payload)
            case [4, str(message_id), str(code), str(description), dict()]:
                if awaited := self._awaiting(message_id):
                    awaited.set_exception(CallError(code, description))
            case [2, str(message_id), *_]:
                self._record_violation(f"no OCPP-J call: {text!r}")
                await self._send(4, message_id, self._format_error, "no OCPP-J call", {})
            case _:
                self._record_violation(f"no OCPP-J frame: {text!r}")

    def _awaiting(self, message_id: str) -> asyncio.Future[Payload] | None:
        if (awaited := self._awaited.get(message_id)) and not awaited.done():
            return awaited
        self._record_violation(f"an answer to {message_id}, which is no open command")
        return None

    async def _take_call(self, call: ReceivedCall) -> None:
        rules = self._service.rules
        self._service.received.append(call)
        if self._is_reused(call.message_id):
            self._record_violation(f"{call.action}: message id {call.message_id} was used before")
            if rules.unique_message_ids:
                await self._refuse(call, CallError("ProtocolError", "the id was used before"))
                return
        if self._unanswered:
            self._record_violation(f"{call.action}: an earlier call is still unanswered")
        # One call may be open, in either direction, and one more may wait for it.
        if rules.one_open_call and self._unanswered + len(self._awaited) > 1:
            await self._refuse(call, CallError("RpcFrameworkError", "a call is in progress"))
            return
        self._unanswered += 1
        await self._calls.put(call)

    def _is_reused(self, message_id: str) -> bool:
        seen = self._seen_ids
        if message_id in seen:
            return True
        seen[message_id] = None
        if len(seen) > self._service.keep:
            del seen[next(iter(seen))]
        return False

    async def _answer_calls(self) -> None:
        while True:
            call = await self._calls.get()
            async with self._turn if self._service.rules.one_open_call else nullcontext():
                if not self._socket.transport.is_closing():
                    await self._answer(call)
            self._unanswered -= 1

    async def _answer(self, call: ReceivedCall) -> None:
        try:
            answer = self._service.answer(call, self._version)
        except CallError as error:
            await self._refuse(call, error)
            return
        if answer is None:
            self.drop()
            return
        await asyncio.sleep(self._service.delay_s)
        call.answer = answer
        await self._send(3, call.message_id, answer)

    async def _refuse(self, call: ReceivedCall, error: CallError) -> None:
        call.error = error.code
        description = error.description[:_LONGEST_DESCRIPTION]
        await self._send(4, call.message_id, error.code, description, {})

    async def _send(self, *frame: object) -> None:
        with suppress(ConnectionClosed):
            await self._socket.send(msgspec.json.encode(frame), text=True)

    def _record_violation(self, text: str) -> None:
        self._service.record_violation(self.charger, text)
