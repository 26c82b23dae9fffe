"""A charger's calls in OCPP 2.0.1."""

from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

from edgectl.chargers.back_end import BackEnd
from edgectl.chargers.charger import Charger
from edgectl.chargers.dialects.base import Dialect
from edgectl.chargers.dialects.v201_requests import Requests201
from edgectl.chargers.live_outlet import IN_SESSION, LiveOutlet
from edgectl.chargers.samples import Sample
from edgectl.chargers.skew import LIVE_S
from edgectl.chargers.transaction import Transaction
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Request
from edgectl.chargers.wire.times import parse_time

# Of an EVSE's connectors, the first of these that any has speaks for all.
_PRECEDENCE = ("Occupied", "Reserved", "Available", "Faulted", "Unavailable")
_MAX_CONNECTORS = 8
_MOST_NEEDED_KWH = 5000.0


class _Event(NamedTuple):
    kind: str
    wire_id: str
    number: int
    stamp_s: float | None
    age_s: float
    samples: list[tuple[Sample, float]]
    payload: Payload


class Dialect201(Dialect):
    protocol = "2.0.1"
    requests = Requests201()
    declined: ClassVar[Mapping[str, Payload]] = {
        "DataTransfer": {"status": "UnknownVendorId"},
        "SignCertificate": {"status": "Rejected"},
        "GetCertificateStatus": {"status": "Failed"},
        "Get15118EVCertificate": {"status": "Failed", "exiResponse": ""},
        "NotifyEVChargingSchedule": {"status": "Accepted"},
    }

    def __init__(self, charger: Charger, back_end: BackEnd) -> None:
        super().__init__(charger, back_end)
        self._connectors: dict[int, dict[int, str]] = {}

    def _own_handlers(self) -> dict[str, Callable[[Request], Answer]]:
        return {
            "Authorize": self._authorize,
            "StatusNotification": self._status,
            "MeterValues": self._meter_values,
            "TransactionEvent": self._transaction_event,
            "NotifyEVChargingNeeds": self._charging_needs,
        }

    def _identity(self, boot: Payload) -> tuple[str | None, str | None, str | None]:
        station = boot.get("chargingStation", {})
        return station.get("vendorName"), station.get("model"), station.get("firmwareVersion")

    async def _authorize(self, request: Request) -> Payload:
        return await self._back_end.ask(request) or self._token_info(request.payload)

    def _status(self, request: Request) -> Payload:
        payload = request.payload
        self._contact.clock.observe(parse_time(payload.get("timestamp")))
        self._back_end.tell(request)
        # A status in the shape of 1.6 has only the connector's number.
        outlet = self._charger.outlet(payload.get("evseId", payload.get("connectorId")))
        if outlet is None or "connectorStatus" not in payload:
            return {}
        connectors = self._connectors.setdefault(outlet.key.outlet, {})
        connectors[payload.get("connectorId", 1) % _MAX_CONNECTORS] = payload["connectorStatus"]
        status = min(connectors.values(), key=_PRECEDENCE.index)
        if status == "Occupied":
            said_more = outlet.status == "Finishing" or (
                outlet.transaction and outlet.status in IN_SESSION
            )
            status = outlet.status if said_more and outlet.status else "Preparing"
        self._charger.set_status(outlet, status)
        return {}

    def _meter_values(self, request: Request) -> Payload:
        samples = self._samples(request.payload.get("meterValue", []))
        self._back_end.tell(request)
        if outlet := self._charger.outlet(request.payload.get("evseId")):
            for sample, age_s in samples:
                outlet.measure(sample, age_s)
        return {}

    def _charging_needs(self, request: Request) -> Payload:
        """ISO 15118: the vehicle says how much it wants from now on, and when it leaves."""
        self._back_end.tell(request)
        outlet = self._charger.outlet(request.payload.get("evseId"))
        if outlet is None or (transaction := outlet.transaction) is None:
            return {"status": "Rejected"}
        needs, notes = request.payload.get("chargingNeeds", {}), transaction.notes
        if (wanted_kwh := _wanted_kwh(needs)) is not None:
            notes.needed_kwh = (notes.register.energy_kwh or 0.0) + wanted_kwh
        if departure_s := parse_time(needs.get("departureTime")):
            notes.departure_s = self._contact.clock.on_our_calendar(departure_s)
        transaction.save()
        transaction.write_again = True  # The charger waits for a profile to pass to the vehicle.
        self._charger.around.on_change()
        return {"status": "Accepted"}

    def _transaction_event(self, request: Request) -> Answer:
        payload = request.payload
        stamp_s = parse_time(payload.get("timestamp"))
        event = _Event(
            kind=payload.get("eventType", "Updated"),
            wire_id=payload.get("transactionInfo", {}).get("transactionId", ""),
            number=payload.get("seqNo", -1),
            stamp_s=stamp_s,
            age_s=self._contact.clock.observe(stamp_s),
            samples=self._samples(payload.get("meterValue", [])),
            payload=payload,
        )
        outlet = self._ledger.running(event.wire_id)
        if not (outlet and outlet.transaction) or event.kind != "Updated" or "idToken" in payload:
            return self._store_event(event, request)
        self._apply(event, outlet.transaction)
        self._back_end.keep(request)
        return {}

    async def _store_event(self, event: _Event, request: Request) -> Payload:
        """An event that starts, ends or authorises, or is for a transaction that is not running."""
        answer = self._token_info(event.payload) if "idToken" in event.payload else {}
        async with self._ledger.turn:
            transaction = await self._transaction_of(event)
            if transaction is None:
                return await self._back_end.record(request, None) or answer
            notes = transaction.notes
            repeated = {"Started": notes.start_seen, "Ended": transaction.is_over}.get(event.kind)
            self._amend(transaction, event)
            if event.kind == "Started" or (event.kind == "Updated" and event.age_s <= LIVE_S):
                self._ledger.attach(transaction, event.age_s, live=event.age_s <= LIVE_S)
            self._apply(event, transaction)
            if transaction.record.end_s is None and not self._ledger.outlet_of(transaction):
                self._ledger.set_aside(transaction)
            transaction.save()
            if repeated:
                await self._charger.around.journal.commit()
                return answer if not notes.denied else {"idTokenInfo": {"status": "Invalid"}}
            answer = await self._back_end.record(request, transaction) or answer
            if info := answer.get("idTokenInfo"):
                transaction.take_verdict(_tag(event.payload), info["status"])
        return answer

    async def _transaction_of(self, event: _Event) -> Transaction | None:
        outlet = self._charger.outlet(event.payload.get("evse", {}).get("id"))
        if not event.wire_id:
            return outlet.transaction if outlet and event.kind != "Started" else None
        number = outlet.key.outlet if outlet else 0
        transaction = await self._ledger.find(event.wire_id)
        transaction = transaction or await self._ledger.adopt(number, event.wire_id, event.stamp_s)
        if number and not transaction.record.outlet:
            transaction.save(outlet=number)
        return transaction

    def _amend(self, transaction: Transaction, event: _Event) -> None:
        record, tag = transaction.record, _tag(event.payload)
        if tag and event.kind != "Ended" and (record.tag is None or transaction.notes.denied):
            transaction.save(tag=tag)
            self._charger.around.on_change()
        if event.kind == "Started" and not transaction.notes.start_seen:
            transaction.notes.start_seen = True
            transaction.save(start_s=self._contact.clock.on_our_calendar(event.stamp_s))

    def _apply(self, event: _Event, transaction: Transaction) -> None:
        notes, outlet = transaction.notes, self._ledger.outlet_of(transaction)
        last_number, last_s = notes.event
        overtaken = 0 <= event.number < last_number and (event.stamp_s or 0.0) <= last_s
        if transaction.is_over or (overtaken and event.kind != "Ended"):
            self._apply_late(event, transaction)
            return
        notes.event = event.number, event.stamp_s or 0.0
        if event.kind == "Ended":
            self._end(event, transaction, outlet)
        elif outlet:
            if state := event.payload.get("transactionInfo", {}).get("chargingState"):
                self._charger.set_status(outlet, state if state in IN_SESSION else "Preparing")
            for sample, age_s in event.samples:
                outlet.measure(sample, age_s)
        else:
            for kwh, at_s in self._readings(event):
                transaction.count(kwh, at_s, self._charger.settings.max_kw)

    def _apply_late(self, event: _Event, transaction: Transaction) -> None:
        """All that an overtaken event can add is an earlier reading to count from."""
        readings = self._readings(event)
        if readings and (event.kind == "Started" or not transaction.notes.start_seen):
            transaction.notes.register.begin(*readings[0])
            transaction.save()

    def _end(self, event: _Event, transaction: Transaction, outlet: LiveOutlet | None) -> None:
        readings, register = self._readings(event), transaction.notes.register
        if readings and (register.first_kwh is None or not transaction.notes.start_seen):
            register.begin(*readings[0])
        last_kwh = readings[-1][0] / self._charger.settings.energy_scale if readings else None
        reason = event.payload.get("transactionInfo", {}).get("stoppedReason")
        self._ledger.finish(transaction, event.stamp_s, last_kwh, reason)
        if outlet and outlet.status in (*IN_SESSION, "Preparing"):
            self._charger.set_status(outlet, "Finishing")

    def _readings(self, event: _Event) -> list[tuple[float, float]]:
        """The register in kWh and its time, oldest first."""
        scale, now_s = self._charger.settings.energy_scale, self._charger.around.clock.now()
        return [
            (kwh * scale, sample.stamp_s or now_s)
            for sample, _ in event.samples
            for kwh in (sample.begin_kwh, sample.register_kwh)
            if kwh is not None
        ]

    def _token_info(self, payload: Payload) -> Payload:
        return {"idTokenInfo": {"status": self._back_end.verdict(_tag(payload) or "")}}


def _tag(payload: Payload) -> str | None:
    return payload.get("idToken", {}).get("idToken") or None


def _wanted_kwh(needs: Payload) -> float | None:
    stated = needs.get("acChargingParameters") or needs.get("dcChargingParameters") or {}
    wanted_wh = stated.get("energyAmount")
    if wanted_wh is None and {"stateOfCharge", "evEnergyCapacity"} <= stated.keys():
        percent = max(0, stated.get("fullSoC", 100) - stated["stateOfCharge"])
        wanted_wh = stated["evEnergyCapacity"] * percent // 100
    if wanted_wh is None or not 0 <= wanted_wh <= 1000 * _MOST_NEEDED_KWH:
        return None
    return float(wanted_wh / 1000)
