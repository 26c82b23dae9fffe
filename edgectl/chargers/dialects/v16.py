"""A charger's calls in OCPP 1.6J."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from edgectl.chargers.back_end import BackEnd
from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.base import Dialect
from edgectl.chargers.dialects.v16_requests import Requests16
from edgectl.chargers.live_outlet import LiveOutlet
from edgectl.chargers.samples import Sample, read_samples
from edgectl.chargers.skew import LIVE_S
from edgectl.chargers.tags import tag_key
from edgectl.chargers.transaction import Transaction
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Request
from edgectl.chargers.wire.times import parse_time


class Dialect16(Dialect):
    protocol = "1.6"
    requests = Requests16()
    declined: ClassVar[Mapping[str, Payload]] = {
        "DataTransfer": {"status": "UnknownVendorId"},
        "SignCertificate": {"status": "Rejected"},
    }

    def __init__(self, charger: Charger, back_end: BackEnd) -> None:
        super().__init__(charger, back_end)
        self._earliest: dict[int, tuple[str, Sample]] = {}
        """By outlet: the first reading of a transaction that we do not know."""

    def _own_handlers(self) -> dict[str, Callable[[Request], Answer]]:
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

    async def _authorize(self, request: Request) -> Payload:
        answer = await self._back_end.ask(request)
        return answer or self._tag_info(request.payload.get("idTag", ""))

    def _status(self, request: Request) -> Payload:
        payload = request.payload
        self._contact.clock.observe(parse_time(payload.get("timestamp")))
        number, status = payload.get("connectorId"), payload.get("status")
        if status and (outlet := self._charger.outlet(number)):
            self._charger.set_status(outlet, status)
        elif status and number == 0:
            fault = f"it reports a fault ({payload.get('errorCode', 'no code')})"
            self._contact.alert("fault", fault if status == "Faulted" else None)
        self._back_end.tell(request)
        return {}

    def _meter_values(self, request: Request) -> Answer:
        payload = request.payload
        samples, wire_id = self._samples(payload.get("meterValue", [])), _wire_id(payload)
        outlet = self._charger.outlet(payload.get("connectorId"))
        if wire_id:
            self._back_end.keep(request)
            outlet = self._ledger.running(wire_id) or outlet
        else:
            self._back_end.tell(request)
        if outlet is None or not samples:
            return {}
        if wire_id and not (outlet.transaction and outlet.transaction.notes.wire_id == wire_id):
            return self._meter_stranger(outlet, wire_id, samples)
        for sample, age_s in samples:
            outlet.measure(sample, age_s)
        return {}

    async def _meter_stranger(
        self, outlet: LiveOutlet, wire_id: str, samples: list[tuple[Sample, float]]
    ) -> Payload:
        """Readings of a transaction that is not the one we have on that outlet."""
        async with self._ledger.turn:
            number, known = outlet.key.outlet, await self._ledger.find(wire_id)
            if self._earliest.get(number, ("",))[0] != wire_id:
                self._earliest[number] = wire_id, samples[0][0]
            if samples[-1][1] > LIVE_S or (known and (known.is_over or outlet.transaction)):
                return {}
            if outlet.transaction:
                self._contact.deviates("names a transaction by another id than it was given")
                outlet.transaction.notes.wire_id = wire_id
                outlet.transaction.save()
            else:
                earliest = self._earliest[number][1]
                adopted = known or await self._ledger.adopt(number, wire_id, earliest.stamp_s)
                self._ledger.attach(adopted, 0.0, live=True)
                if not known and earliest is not samples[0][0]:
                    outlet.measure(earliest, 2 * LIVE_S)
            for sample, age_s in samples:
                outlet.measure(sample, age_s)
            await self._charger.around.journal.commit()
        return {}

    async def _start(self, request: Request) -> Payload:
        payload, clock = request.payload, self._charger.around.clock
        stamp_s, tag = parse_time(payload.get("timestamp")), payload.get("idTag", "")
        age_s = self._contact.clock.observe(stamp_s)
        began_s = clock.monotonic() - age_s
        outlet = self._charger.outlet(payload.get("connectorId") or None)
        number = outlet.key.outlet if outlet else _small(payload.get("connectorId"))
        start_wh = _register_wh(payload, "meterStart")
        # What is sent again after a lost answer is the same in all of these.
        reference = f"{number} {tag_key(tag)[:20]} {start_wh} {stamp_s or clock.now() // 60}"
        async with self._ledger.turn:
            transaction, is_new = await self._ledger.begin(number, reference, stamp_s, _shown(tag))
            answer = self._tag_info(tag)
            if is_new:
                answer = await self._open(transaction, request, start_wh, stamp_s) or answer
            else:
                self._contact.deviates("sends StartTransaction again")
                await self._charger.around.journal.commit()
            self._ledger.attach(transaction, clock.monotonic() - began_s, live=age_s <= LIVE_S)
        if not is_new and (answer["idTagInfo"]["status"] == "Accepted") == transaction.notes.denied:
            answer = {
                "idTagInfo": {"status": "Invalid" if transaction.notes.denied else "Accepted"}
            }
        return answer | {"transactionId": int(transaction.notes.wire_id)}

    async def _open(
        self,
        transaction: Transaction,
        request: Request,
        start_wh: int | None,
        stamp_s: float | None,
    ) -> Payload | None:
        notes, tag = transaction.notes, request.payload.get("idTag", "")
        notes.wire_id, notes.start_seen = str(self._back_end.new_id(transaction)), True
        notes.denied = self._back_end.verdict(tag) != "Accepted"
        if start_wh is not None:
            scale = self._charger.settings.energy_scale
            notes.register.begin(start_wh * scale / 1000, stamp_s or transaction.record.start_s)
        transaction.save()
        if answer := await self._back_end.record(request, transaction):
            notes.denied = answer["idTagInfo"]["status"] != "Accepted"
            if answer["transactionId"] > 0:
                notes.wire_id = str(answer["transactionId"])
            transaction.save()
            await self._charger.around.journal.commit()
        return answer

    async def _stop(self, request: Request) -> Payload:
        payload = request.payload
        stamp_s, stop_wh = parse_time(payload.get("timestamp")), _register_wh(payload, "meterStop")
        self._contact.clock.observe(stamp_s)
        stop_kwh = stop_wh / 1000 if stop_wh else self._closing_kwh(payload, stop_wh)
        async with self._ledger.turn:
            wire_id = _wire_id(payload)
            transaction = await self._ledger.find(wire_id) if wire_id else None
            transaction = transaction or await self._only_match(payload, stamp_s, stop_kwh)
            if transaction is None:
                self._contact.deviates("stops a transaction that cannot be identified")
                await self._back_end.record(request, None, wait=False)
            elif transaction.is_over:
                await self._charger.around.journal.commit()
            else:
                self._ledger.finish(transaction, stamp_s, stop_kwh, payload.get("reason"))
                named = payload | {"transactionId": int(transaction.notes.wire_id)}
                await self._back_end.record(Request(request.action, named), transaction, wait=False)
        return {"idTagInfo": {"status": "Accepted"}} if "idTag" in payload else {}

    def _closing_kwh(self, payload: Payload, otherwise: float | None) -> float | None:
        """For a stop whose `meterStop` is missing or zero."""
        samples = read_samples(payload.get("transactionData", []), self._contact.deviates)
        return next((s.register_kwh for s in reversed(samples) if s.register_kwh), otherwise)

    async def _only_match(
        self, payload: Payload, stamp_s: float | None, stop_kwh: float | None
    ) -> Transaction | None:
        """The one transaction that a stop with no usable id can be for."""
        tag, settings = tag_key(payload.get("idTag", ""))[:20], self._charger.settings
        if _wire_id(payload) and not tag:
            return None
        end_s = self._contact.clock.on_our_calendar(stamp_s)

        def fits(transaction: Transaction) -> bool:
            record, register = transaction.record, transaction.notes.register
            if (tag and tag != tag_key(record.tag or tag)[:20]) or end_s < record.start_s - 1:
                return False
            if stop_kwh is None or register.first_kwh is None:
                return True
            return register.could_end_at(stop_kwh * settings.energy_scale, end_s, settings.max_kw)

        matches = [each for each in await self._ledger.unfinished() if fits(each)]
        matches = [each for each in matches if each.record.end_s is None] or matches
        self._contact.deviates("stops transactions by another id than it was given")
        return matches[0] if len(matches) == 1 else None

    def _tag_info(self, tag: str) -> Payload:
        return {"idTagInfo": {"status": self._back_end.verdict(tag)}}


def _wire_id(payload: Payload) -> str | None:
    """Chargers that never got an id put in 0, -1, or what -1 becomes in their kind of integer."""
    number = payload.get("transactionId", 0)
    return str(int(number)) if 0 < number < 2**31 - 1 and number != 0xFFFF else None


def _register_wh(payload: Payload, key: str) -> int | None:
    wh = payload.get(key)
    return int(wh) if wh is not None and 0 <= wh < 1e15 else None


def _small(number: int | None) -> int:
    return int(number) if number and 0 < number < 1000 else 0


def _shown(tag: str) -> str | None:
    return "".join(filter(str.isprintable, tag)).strip() or None
