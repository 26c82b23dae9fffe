"""A charger's calls in OCPP 2.0.1."""

from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

from msgspec.structs import replace

from edgectl.chargers.back_end import BackEndHandler
from edgectl.chargers.charger import Charger
from edgectl.chargers.charger_clock import LIVE_S
from edgectl.chargers.dialects.base import Dialect
from edgectl.chargers.dialects.v201_requests import Requests201
from edgectl.chargers.live_outlet import IN_SESSION
from edgectl.chargers.reports import ChargerEventHandler
from edgectl.chargers.sessions import matching
from edgectl.chargers.sessions.charger_sessions import TransactionEnd, TransactionStart
from edgectl.chargers.sessions.index import reference_of
from edgectl.chargers.sessions.samples import MeterSample
from edgectl.chargers.sessions.transaction import Transaction
from edgectl.chargers.tags import tag_key
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import Answer, Call
from edgectl.chargers.wire.times import parse_time

# Of an EVSE's connectors, the first of these that any has speaks for all.
_PRECEDENCE = ("Occupied", "Reserved", "Available", "Faulted", "Unavailable")
_MAX_CONNECTORS = 8
_MOST_NEEDED_KWH = 5000.0


class _Event(NamedTuple):
    """A `TransactionEvent`. `at_s` is on the charger's clock, even if it has no timestamp."""

    kind: str
    wire_id: str
    number: int
    stamp_s: float | None
    at_s: float
    age_s: float
    samples: list[tuple[MeterSample, float]]
    payload: Payload

    @property
    def state(self) -> str | None:
        state: str | None = self.payload.get("transactionInfo", {}).get("chargingState")
        return state

    def first_kwh(self) -> float | None:
        readings = (kwh for each, _ in self.samples for kwh in (each.begin_kwh, each.register_kwh))
        return next((kwh for kwh in readings if kwh is not None), None)

    def last_kwh(self) -> float | None:
        """An end may come with the samples of the whole transaction, and none of its own."""
        for sample, _ in reversed(self.samples):
            if sample.register_kwh is not None:
                is_own = (sample.stamp_s or self.at_s) >= self.at_s - matching.SAME_MOMENT_S
                return sample.register_kwh if is_own or sample.is_end else None
        return None


class Dialect201(Dialect):
    """Handles a charger's calls in OCPP 2.0.1."""

    protocol = "2.0.1"
    requests = Requests201()
    declined: ClassVar[Mapping[str, Payload]] = {
        "DataTransfer": {"status": "UnknownVendorId"},
        "SignCertificate": {"status": "Rejected"},
        "GetCertificateStatus": {"status": "Failed"},
        "Get15118EVCertificate": {"status": "Failed", "exiResponse": ""},
        "NotifyEVChargingSchedule": {"status": "Accepted"},
    }

    def __init__(
        self, charger: Charger, reports: ChargerEventHandler, back_end: BackEndHandler
    ) -> None:
        super().__init__(charger, reports, back_end)
        self._connectors: dict[int, dict[int, str]] = {}

    def _own_handlers(self) -> dict[str, Callable[[Call], Answer]]:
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

    async def _authorize(self, call: Call) -> Payload:
        answer = await self._back_end.ask(call) or {}
        info = self._judged(_tag(call.payload) or "", answer.get("idTokenInfo"))
        return answer | {"idTokenInfo": info}

    def _status(self, call: Call) -> Answer:
        payload = call.payload
        self._state.clock.observe(parse_time(payload.get("timestamp")))
        # A status in the shape of 1.6 has only the connector's number.
        outlet = self._charger.outlet(payload.get("evseId", payload.get("connectorId")))
        if outlet and "connectorStatus" in payload:
            connectors = self._connectors.setdefault(outlet.key.outlet, {})
            connectors[payload.get("connectorId", 1) % _MAX_CONNECTORS] = payload["connectorStatus"]
            status = min(connectors.values(), key=_PRECEDENCE.index)
            if status == "Occupied":
                said_more = outlet.status == "Finishing" or (
                    outlet.transaction and outlet.status in IN_SESSION
                )
                status = outlet.status if said_more and outlet.status else "Preparing"
            self._reports.status(outlet, status)
        return self._back_end.forward(call)

    def _meter_values(self, call: Call) -> Answer:
        samples = self._samples(call.payload.get("meterValue", []))
        if outlet := self._charger.outlet(call.payload.get("evseId")):
            self._reports.samples(outlet, samples)
        return self._back_end.forward(call)

    async def _charging_needs(self, call: Call) -> Payload:
        """ISO 15118: the vehicle says how much it wants from now on, and when it leaves."""
        outlet = self._charger.outlet(call.payload.get("evseId"))
        if transaction := outlet and outlet.transaction:
            needs, notes = call.payload.get("chargingNeeds", {}), {}
            if (wanted_kwh := _wanted_kwh(needs)) is not None:
                notes["needed_kwh"] = (transaction.session().energy_kwh or 0.0) + wanted_kwh
            if departure_s := parse_time(needs.get("departureTime")):
                notes["departure_s"] = self._state.clock.on_our_calendar(departure_s)
            self._sessions.change(transaction, **notes)
        if outlet:
            outlet.limit.rewrite()  # The charger waits for a profile to pass to the vehicle.
        await self._forwarded(call)
        return {"status": "Accepted" if transaction else "Rejected"}

    def _transaction_event(self, call: Call) -> Answer:
        payload, clock = call.payload, self._state.clock
        stamp_s = parse_time(payload.get("timestamp"))
        event = _Event(
            kind=payload.get("eventType", "Updated"),
            wire_id=payload.get("transactionInfo", {}).get("transactionId", ""),
            number=payload.get("seqNo", -1),
            stamp_s=stamp_s,
            age_s=clock.observe(stamp_s),
            at_s=clock.stamp_or_now(stamp_s),
            samples=self._samples(payload.get("meterValue", [])),
            payload=payload,
        )
        running = self._sessions.named(event.wire_id) if event.wire_id else None
        is_plain = event.kind == "Updated" and "idToken" not in payload
        if running and is_plain and event.at_s >= running.notes.energy.start_s:
            self._update(event, running)
            return self._back_end.forward(call)
        return self._store_event(event, call)

    async def _store_event(self, event: _Event, call: Call) -> Payload:
        """An event that starts, ends or authorises, or is for a transaction that is not running."""
        sessions, tag = self._sessions, _tag(event.payload)
        async with sessions.lock:
            known = await self._transaction_of(event)
            is_repeat = known is not None and _is_repeat(event, known)
            transaction = await self._apply(event, known)
            if is_repeat:
                answer: Payload = {}
                await self._context.journal.commit()
            else:
                answer = await self._back_end.record(call, transaction) or {}
            if "idToken" not in event.payload and "idTokenInfo" not in answer:
                return answer
            tag = tag or (transaction and transaction.record.tag) or ""
            verdict = _standing_verdict(known, tag) or self._back_end.verdict_at_start(tag)
            info = self._judged(tag, answer.get("idTokenInfo") or {"status": verdict})
            if transaction:
                sessions.take_verdict(transaction, tag, info["status"])
                self._context.journal.commit_soon()
        return answer | {"idTokenInfo": info}

    async def _transaction_of(self, event: _Event) -> Transaction | None:
        """The one that it is for, if that has been booked."""
        if not event.wire_id:
            outlet = self._charger.outlet(event.payload.get("evse", {}).get("id"))
            return outlet.transaction if outlet and event.kind != "Started" else None
        namesakes = await self._sessions.index.by_id(event.wire_id)
        if event.kind == "Started":
            kwh = (kwh := event.first_kwh()) and kwh * self._charger.settings.energy_scale
            return matching.of_start(namesakes, event.at_s, kwh)
        return matching.of_event(namesakes, event.at_s, event.number)

    async def _apply(self, event: _Event, known: Transaction | None) -> Transaction | None:
        sessions, is_start = self._sessions, event.kind == "Started"
        outlet = self._charger.outlet(event.payload.get("evse", {}).get("id"))
        start = TransactionStart(
            outlet=outlet.key.outlet if outlet else 0,
            reference=reference_of(event.wire_id),
            wire_id=event.wire_id,
            stamp_s=event.stamp_s,
            age_s=event.age_s if is_start else None,
            tag=None if event.kind == "Ended" else _tag(event.payload),
            kwh=event.first_kwh() if is_start else None,
        )
        is_stale = self._is_stale(event, known.record.outlet if known else start.outlet)
        if not known and (is_stale or not event.wire_id):
            return None
        transaction = sessions.amend(known, start) if known else await sessions.open(start)
        if event.kind == "Ended":
            return self._end(event, transaction)
        is_live = event.age_s <= LIVE_S and not _is_overtaken(event, transaction)
        if (is_start and not known) or (
            is_live and not is_stale and self._is_latest(event, transaction)
        ):
            transaction = sessions.attach(transaction, live=is_live)
        elif transaction.record.end_s is None and not sessions.is_running(transaction):
            transaction = sessions.set_aside(transaction)
        self._update(event, transaction)
        return transaction

    def _is_stale(self, event: _Event, number: int) -> bool:
        """Some chargers go on metering an idle outlet under the id of its last transaction."""
        outlet = self._charger.outlets.get(number)
        if event.kind != "Updated" or event.age_s > LIVE_S or "idToken" in event.payload:
            return False
        if outlet is None or event.state in IN_SESSION:
            return False
        states_power = any(sample.power_kw is not None for sample, _ in event.samples)
        awaits_card = outlet.status == "Preparing" and not outlet.transaction and states_power
        if outlet.status != "Available" and not awaits_card:
            return False
        return not any(self._reports.is_charging(outlet, sample) for sample, _ in event.samples)

    def _is_latest(self, event: _Event, transaction: Transaction) -> bool:
        """A late event does not take the outlet from a transaction that began after it."""
        present = self._sessions.at(transaction.record.outlet)
        return present is None or present.notes.energy.start_s < event.at_s

    def _update(self, event: _Event, transaction: Transaction) -> None:
        sessions, outlet = self._sessions, self._charger.outlets.get(transaction.record.outlet)
        is_news = not _is_overtaken(event, transaction)
        if is_news and not transaction.is_over:
            transaction = sessions.note_event(transaction, event.number, event.at_s)
        if not (outlet and is_news and sessions.is_running(transaction)):
            for sample, _ in event.samples:
                sessions.count(transaction, sample)
            return
        if state := event.state:
            self._reports.status(outlet, state if state in IN_SESSION else "Preparing")
        self._reports.samples(outlet, event.samples)

    def _end(self, event: _Event, transaction: Transaction) -> Transaction:
        if transaction.is_over:
            return transaction
        outlet = self._charger.outlets.get(transaction.record.outlet)
        was_running, last_kwh = self._sessions.is_running(transaction), event.last_kwh()
        for sample, _ in event.samples:
            is_stop = last_kwh is not None and sample.register_kwh == last_kwh
            self._sessions.count(
                transaction, replace(sample, register_kwh=None) if is_stop else sample
            )
        self._sessions.note_event(transaction, event.number, event.at_s)
        reason = event.payload.get("transactionInfo", {}).get("stoppedReason")
        ended = self._reports.stop(
            transaction, TransactionEnd(event.stamp_s, last_kwh, reason), event.age_s
        )
        if outlet and was_running and outlet.status in (*IN_SESSION, "Preparing"):
            self._reports.status(outlet, "Finishing")
        return ended


def _is_repeat(event: _Event, known: Transaction) -> bool:
    return {"Started": known.notes.start_seen, "Ended": known.is_over}.get(event.kind, False)


def _standing_verdict(known: Transaction | None, tag: str) -> str | None:
    """The verdict on a transaction's own tag stands until the back end gives another."""
    is_own = known and known.record.tag and tag_key(tag) == tag_key(known.record.tag)
    return known.notes.verdict if known and is_own else None


def _is_overtaken(event: _Event, transaction: Transaction) -> bool:
    last_number, last_s = transaction.notes.event
    return 0 <= event.number < last_number and event.at_s <= last_s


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
