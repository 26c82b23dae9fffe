"""A charger's calls in OCPP 1.6J."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from msgspec.structs import replace

from edgectl.chargers.charger_clock import LIVE_S
from edgectl.chargers.dialects.base import Dialect
from edgectl.chargers.dialects.v16_requests import Requests16
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.sessions import matching
from edgectl.chargers.sessions.charger_sessions import TransactionEnd, TransactionStart
from edgectl.chargers.sessions.index import reference_of
from edgectl.chargers.sessions.matching import LONGEST_TAG_16, StopMessage, usable_id
from edgectl.chargers.sessions.samples import MeterSample, read_samples
from edgectl.chargers.sessions.transaction import Transaction
from edgectl.chargers.tags import shown_tag, tag_key
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Call
from edgectl.chargers.wire.times import parse_time

_ABSURD_WH = 1e15
"""No energy register gets this far, so such a value is no reading."""


class Dialect16(Dialect):
    """Handles a charger's calls in OCPP 1.6J."""

    protocol = "1.6"
    requests = Requests16()
    declined: ClassVar[Mapping[str, Payload]] = {
        "DataTransfer": {"status": "UnknownVendorId"},
        "SignCertificate": {"status": "Rejected"},
    }

    def _own_handlers(self) -> dict[str, Callable[[Call], Answer]]:
        return {
            "Authorize": self._authorize,
            "StatusNotification": self._status,
            "MeterValues": self._meter_values,
            "StartTransaction": self._start,
            "StopTransaction": self._stop,
        }

    def _identity(self, boot: Payload) -> tuple[str | None, str | None, str | None]:
        return (
            boot.get("chargePointVendor"),
            boot.get("chargePointModel"),
            boot.get("firmwareVersion"),
        )

    async def _authorize(self, call: Call) -> Payload:
        answer = await self._back_end.ask(call) or {}
        return {"idTagInfo": self._judged(call.payload.get("idTag", ""), answer.get("idTagInfo"))}

    def _status(self, call: Call) -> Answer:
        payload = call.payload
        self._state.clock.observe(parse_time(payload.get("timestamp")))
        number, status = payload.get("connectorId"), payload.get("status")
        if status and (outlet := self._charger.outlet(number)):
            self._reports.status(outlet, status)
        elif status and number == 0:
            fault = f"it reports a fault ({payload.get('errorCode', 'no code')})"
            self._state.alert("fault", fault if status == "Faulted" else None)
        return self._back_end.forward(call)

    def _meter_values(self, call: Call) -> Answer:
        payload = call.payload
        samples = self._samples(payload.get("meterValue", []))
        wire_id = usable_id(payload.get("transactionId"))
        outlet = self._charger.outlet(payload.get("connectorId"))
        if named := wire_id and self._sessions.named(wire_id):
            outlet = self._charger.outlets.get(named.record.outlet)
        elif wire_id and outlet and samples:
            return self._meter_other_id(call, outlet, wire_id, samples)
        elif "transactionId" in payload and outlet and samples:
            return self._meter_without_id(call, outlet, samples)
        if outlet:
            self._reports.samples(outlet, samples)
        return self._back_end.forward(call)

    async def _meter_without_id(
        self, call: Call, outlet: LiveOutlet, samples: list[tuple[MeterSample, float]]
    ) -> Payload:
        """Readings under an id such as 0 or -1 belong to the transaction of their time."""
        at_s = self._state.clock.stamp_or_now(samples[-1][0].stamp_s)
        running, ended = outlet.transaction, None
        if not running or at_s < running.notes.energy.start_s:
            recent = await self._sessions.index.recent()
            ended = matching.ended_around(recent, outlet.key.outlet, at_s)
        if ended:
            for sample, _ in samples:
                self._sessions.count(ended, sample)
        else:
            self._reports.samples(outlet, samples)
        owner = ended or running
        return await self._forwarded(_renamed(call, owner) if owner else call)

    async def _meter_other_id(
        self, call: Call, outlet: LiveOutlet, wire_id: str, samples: list[tuple[MeterSample, float]]
    ) -> Payload:
        """Readings under an id that is not running: late ones, an idle outlet's under its last id,
        or those of a transaction that began, or goes on, without our knowing."""
        sessions, (newest, age_s) = self._sessions, samples[-1]
        async with sessions.lock:
            known = next(iter(await sessions.index.by_id(wire_id)), None)
            running = outlet.transaction
            if known and self._is_late(known, newest, age_s, running):
                for sample, _ in samples:
                    sessions.count(known, sample)
            elif running and running.record.reference and age_s <= LIVE_S:
                self._state.deviates("names a transaction by another id than it was given")
                call = _renamed(call, sessions.change(running, alias="" if known else wire_id))
                self._reports.samples(outlet, samples)
            elif age_s <= LIVE_S:
                is_charging = self._reports.is_charging(outlet, newest)
                if is_charging and known and not known.is_over:
                    sessions.attach(known, live=True)
                elif is_charging and not known:
                    await self._reports.adopt(outlet, reference_of(wire_id), wire_id)
                self._reports.samples(outlet, samples)
                if is_charging:
                    await self._context.journal.commit()
        return await self._forwarded(call)

    def _is_late(
        self, known: Transaction, sample: MeterSample, age_s: float, running: Transaction | None
    ) -> bool:
        """Whether a reading is from the time of a transaction that has been closed."""
        at_s = self._state.clock.stamp_or_now(sample.stamp_s)
        if (stop_s := known.notes.energy.stop_s) is not None:
            return at_s <= stop_s
        return at_s <= running.notes.energy.start_s if running else age_s > LIVE_S

    async def _start(self, call: Call) -> Payload:
        payload, sessions = call.payload, self._sessions
        stamp_s, tag = parse_time(payload.get("timestamp")), payload.get("idTag", "")
        age_s = self._state.clock.observe(stamp_s)
        outlet = self._charger.outlet(payload.get("connectorId") or None)
        number, start_wh = outlet.key.outlet if outlet else 0, _register_wh(payload, "meterStart")
        # What is sent again after a lost answer is the same in all of these.
        moment = stamp_s or self._context.clock.now() // 60
        reference = f"{number} {tag_key(tag)[:LONGEST_TAG_16]} {start_wh} {moment}"
        async with sessions.lock:
            if known := await sessions.index.by_reference(reference):
                self._state.deviates("sends StartTransaction again")
                transaction, info = known[0], {"status": known[0].notes.verdict}
            else:
                kwh = None if start_wh is None else start_wh / 1000
                start = TransactionStart(
                    number, reference, "", stamp_s, age_s, shown_tag(tag) or None, kwh
                )
                transaction, info = await self._open(call, start)
            if not (known and transaction.notes.provisional and age_s > LIVE_S):
                sessions.attach(transaction, live=age_s <= LIVE_S and not known)
            await self._context.journal.commit()
        return {"idTagInfo": info, "transactionId": int(transaction.notes.wire_id)}

    async def _open(self, call: Call, start: TransactionStart) -> tuple[Transaction, Payload]:
        sessions, tag = self._sessions, call.payload.get("idTag", "")
        transaction = await sessions.open(start)
        wire_id, verdict = (
            str(self._back_end.new_id(transaction)),
            self._back_end.verdict_at_start(tag),
        )
        transaction = sessions.change(transaction, wire_id=wire_id, verdict=verdict)
        answer = await self._back_end.record(call, transaction) or {}
        info = self._judged(tag, answer.get("idTagInfo") or {"status": verdict})
        wire_id = str(answer.get("transactionId", wire_id))
        return sessions.change(transaction, wire_id=wire_id, verdict=info["status"]), info

    async def _stop(self, call: Call) -> Payload:
        payload, answer = call.payload, None
        stamp_s, tag = parse_time(payload.get("timestamp")), payload.get("idTag", "")
        age_s = self._state.clock.observe(stamp_s)
        samples = read_samples(payload.get("transactionData", []), self._state.deviates)
        end = TransactionEnd(stamp_s, _stop_kwh(payload, samples), payload.get("reason"))
        async with self._sessions.lock:
            transaction = await self._stopped_by(payload, end)
            if transaction is None:
                self._note_unknown_stop(payload)
                answer = await self._back_end.record(call, None)
            elif transaction.is_over:
                await self._context.journal.commit()
            else:
                for sample in samples:
                    self._sessions.count(transaction, sample)
                transaction = self._reports.stop(transaction, end, age_s)
                if transaction.notes.wire_id:
                    call = _renamed(call, transaction)
                answer = await self._back_end.record(call, transaction)
        if answer is not None or "idTag" not in payload:
            return answer or {}
        verdict = self._back_end.verdict_at_stop(tag)
        return {"idTagInfo": {"status": verdict}} if verdict else {}

    async def _stopped_by(self, payload: Payload, end: TransactionEnd) -> Transaction | None:
        settings, wire_id = self._charger.settings, usable_id(payload.get("transactionId"))
        at_s = self._state.clock.stamp_or_now(end.stamp_s)
        kwh = end.kwh and end.kwh * settings.energy_scale
        stop = StopMessage(wire_id, payload.get("idTag", ""), at_s, kwh)
        for transaction in await self._sessions.index.by_id(wire_id) if wire_id else ():
            if matching.is_own_stop(stop, transaction, settings.max_kw):
                return transaction
        self._state.deviates("stops transactions by another id than it was given")
        recent = await self._sessions.index.recent()
        repeated = (each for each in recent if matching.is_stopped_by(stop, each))
        unfinished = await self._sessions.unfinished()
        return next(repeated, None) or matching.only_fit(stop, unfinished, settings.max_kw)

    def _note_unknown_stop(self, payload: Payload) -> None:
        self._state.deviates("stops a transaction that cannot be identified")
        message = (
            f"it has stopped a transaction that the station cannot identify, at a register of "
            f"{_register_wh(payload, 'meterStop')} Wh: look for its energy in the charger's own log"
        )
        self._state.alert("unknown stop", message)


def _renamed(call: Call, transaction: Transaction) -> Call:
    """The call under the id that its transaction was given, or it would not be billed."""
    if not transaction.notes.wire_id:
        return call
    return replace(call, raw=call.raw | {"transactionId": int(transaction.notes.wire_id)})


def _register_wh(payload: Payload, key: str) -> int | None:
    wh = payload.get(key)
    return int(wh) if wh is not None and 0 <= wh < _ABSURD_WH else None


def _stop_kwh(payload: Payload, samples: list[MeterSample]) -> float | None:
    """Where `meterStop` is missing or zero, a sample from the moment of the stop stands in."""
    if stop_wh := _register_wh(payload, "meterStop"):
        return stop_wh / 1000
    stamp_s = parse_time(payload.get("timestamp")) or 0.0
    closing = (each for each in reversed(samples) if (each.stamp_s or 0.0) >= stamp_s - 2)
    return next((each.register_kwh for each in closing if each.register_kwh), stop_wh)
