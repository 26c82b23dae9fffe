"""Books the calls of OCPP 1.6."""

from collections import Counter
from collections.abc import Callable

from simulators.back_end.ledger import Ledger
from simulators.back_end.readings import register_readings
from simulators.back_end.records import BookedTransaction, Payload, ReceivedCall
from simulators.timeline import read_time

_VERDICTS = ("Accepted", "Blocked", "Expired", "Invalid", "ConcurrentTx")
# CitrineOS gives this id to every start that it refuses.
_NO_TRANSACTION = 0
# SteVe allows this much for a charger's clock.
_CLOCK_TOLERANCE_S = 300


class Handlers16:
    """The 1.6 actions that touch the ledger. Each returns its answer, and marks what it books."""

    def __init__(self, ledger: Ledger, first_id: int) -> None:
        self._ledger, self._rules, self._first_id = ledger, ledger.rules, first_id
        self._ids_given: Counter[str] = Counter()
        self.by_action: dict[str, Callable[[ReceivedCall, Payload], Payload]] = {
            "Authorize": self._authorize,
            "StatusNotification": self._status,
            "StartTransaction": self._start,
            "MeterValues": self._meter_values,
            "StopTransaction": self._stop,
        }

    def _authorize(self, call: ReceivedCall, request: Payload) -> Payload:
        call.booked = True
        return _tag_info(self._ledger.verdict(request["idTag"]))

    def _status(self, call: ReceivedCall, request: Payload) -> Payload:
        self._ledger.statuses[call.charger, request["connectorId"]] = request["status"]
        call.booked = True
        return {}

    def _start(self, call: ReceivedCall, request: Payload) -> Payload:
        ledger, rules = self._ledger, self._rules
        connector, tag, start_wh = request["connectorId"], request["idTag"], request["meterStart"]
        start_s = read_time(request["timestamp"])
        # The verdict comes first in both products, so a repeated start is concurrent with itself.
        verdict = ledger.verdict(tag, exclusive=rules.concurrent_tx_v16)
        earlier = self._started_with(call.charger, connector, tag, start_s, start_wh)
        if earlier:
            earlier.starts_received += 1
            if rules.merges_repeated_starts:
                return _tag_info(verdict) | {"transactionId": earlier.id}
        if verdict != "Accepted" and not rules.books_refused_starts:
            return _tag_info(verdict) | {"transactionId": _NO_TRANSACTION}
        if rules.needs_status_first and (call.charger, connector) not in ledger.statuses:
            self._record_violation(call, f"connector {connector} has sent no status yet")
            return _tag_info("Invalid") | {"transactionId": _NO_TRANSACTION}
        if earlier:
            earlier.starts_booked += 1
        transaction = ledger.add(call.charger, self._next_id(call.charger))
        transaction.connector, transaction.tag = connector, tag
        transaction.start_s, transaction.start_wh = start_s, start_wh
        transaction.starts_received = transaction.starts_booked = 1
        call.booked = True
        return _tag_info(verdict) | {"transactionId": transaction.id}

    def _meter_values(self, call: ReceivedCall, request: Payload) -> Payload:
        readings = register_readings(request["meterValue"])
        if "transactionId" not in request:
            call.booked = True
        elif transaction := self._named_in(call, request):
            if flaw := _flaw_of_readings(transaction, request):
                self._record_violation(call, flaw)
            if not (flaw and self._rules.checks_readings):
                transaction.readings.extend(readings)
                call.booked = True
        return {}

    def _stop(self, call: ReceivedCall, request: Payload) -> Payload:
        if transaction := self._named_in(call, request):
            transaction.stops_received += 1
            if transaction.open:
                self._close(transaction, call, request)
            elif request["meterStop"] != transaction.stop_wh:
                self._record_violation(
                    call, f"transaction {transaction.id} has another stop already"
                )
        return _tag_info(self._ledger.verdict(tag)) if (tag := request.get("idTag")) else {}

    def _close(self, transaction: BookedTransaction, call: ReceivedCall, request: Payload) -> None:
        readings = register_readings(request.get("transactionData", []))
        if self._rules.checks_stops and (flaw := _flaw_of_stop(transaction, request, call.time_s)):
            self._record_violation(call, f"transaction {transaction.id} stays open, as {flaw}")
            return
        transaction.readings.extend(readings)
        transaction.open, transaction.stop_wh = False, request["meterStop"]
        transaction.stops_booked += 1
        call.booked = True

    def _started_with(self, *key: object) -> BookedTransaction | None:
        for each in self._ledger.transactions.values():
            if (each.charger, each.connector, each.tag, each.start_s, each.start_wh) == key:
                return each
        return None

    def _named_in(self, call: ReceivedCall, request: Payload) -> BookedTransaction | None:
        number = request["transactionId"]
        transaction = self._ledger.transactions.get((call.charger, number))
        if not transaction and (number != _NO_TRANSACTION or self._rules.books_refused_starts):
            self._record_violation(call, f"transaction {number} is unknown")
        return transaction

    def _next_id(self, charger: str) -> int:
        given = self._ids_given
        number = given[charger] if self._rules.ids_per_charger else given.total()
        given[charger] += 1
        return self._first_id + number

    def _record_violation(self, call: ReceivedCall, text: str) -> None:
        self._ledger.violations.add(call.charger, f"{call.action}: {text}")


def _tag_info(verdict: str) -> Payload:
    return {"idTagInfo": {"status": verdict if verdict in _VERDICTS else "Invalid"}}


def _flaw_of_readings(transaction: BookedTransaction, request: Payload) -> str | None:
    if not transaction.open:
        return f"transaction {transaction.id} has stopped already"
    if request["connectorId"] != transaction.connector:
        return f"transaction {transaction.id} is not on connector {request['connectorId']}"
    return None


def _flaw_of_stop(transaction: BookedTransaction, request: Payload, now_s: float) -> str | None:
    stop_s = read_time(request["timestamp"])
    if stop_s < (transaction.start_s or 0):
        return "it stops before it starts"
    if stop_s > now_s + _CLOCK_TOLERANCE_S:
        return "it stops in the future"
    if request["meterStop"] < transaction.start_wh:
        return "meterStop is below meterStart"
    if request.get("idTag") not in (None, "", transaction.tag):
        return "another tag started it"
    return None
