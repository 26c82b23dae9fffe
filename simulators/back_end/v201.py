"""Books the calls of OCPP 2.0.1, as CitrineOS does."""

from collections.abc import Callable

from simulators.back_end.ledger import Ledger
from simulators.back_end.readings import register_readings
from simulators.back_end.records import BookedTransaction, Payload, ReceivedCall
from simulators.timeline import read_time


class Handlers201:
    """The 2.0.1 actions that touch the ledger. Each returns its answer, and marks what it books."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.by_action: dict[str, Callable[[ReceivedCall, Payload], Payload]] = {
            "Authorize": self._authorize,
            "StatusNotification": self._status,
            "TransactionEvent": self._event,
        }

    def _authorize(self, call: ReceivedCall, request: Payload) -> Payload:
        call.booked = True
        return self._token_info(request)

    def _status(self, call: ReceivedCall, request: Payload) -> Payload:
        self._ledger.statuses[call.charger, request["evseId"]] = request["connectorStatus"]
        call.booked = True
        return {}

    def _event(self, call: ReceivedCall, event: Payload) -> Payload:
        """Book an event, whatever its order, its tag's status, or how often it came before."""
        ledger, kind = self._ledger, event["eventType"]
        time_s = read_time(event["timestamp"])
        readings = register_readings(event.get("meterValue", []))
        answer = self._token_info(event, kind == "Started" and ledger.rules.concurrent_tx_v201)
        key = call.charger, event["transactionInfo"]["transactionId"]
        transaction = ledger.transactions.get(key) or ledger.add(*key)
        if flaw := _flaw_of_order(transaction, kind, event["seqNo"]):
            ledger.violations.add(call.charger, f"{kind} of transaction {transaction.id} {flaw}")
        transaction.seq_nos.append(event["seqNo"])
        transaction.readings.extend(readings)
        transaction.connector = transaction.connector or event.get("evse", {}).get("id")
        transaction.tag = transaction.tag or event.get("idToken", {}).get("idToken")
        transaction.open = kind != "Ended"
        if readings and transaction.start_wh is None:
            transaction.start_wh = readings[0].wh
        if kind == "Started":
            transaction.start_s = time_s
            transaction.starts_received = transaction.starts_booked = transaction.starts_booked + 1
        elif kind == "Ended":
            transaction.stop_wh = transaction.readings[-1].wh if transaction.readings else None
            transaction.stops_received = transaction.stops_booked = transaction.stops_booked + 1
        call.booked = True
        return answer

    def _token_info(self, request: Payload, exclusive: bool = False) -> Payload:
        if "idToken" not in request:
            return {}
        verdict = self._ledger.verdict(request["idToken"]["idToken"], exclusive=exclusive)
        return {"idTokenInfo": {"status": verdict}}


def _flaw_of_order(transaction: BookedTransaction, kind: str, seq_no: int) -> str | None:
    """Check an event's `seqNo`. The latest may be repeated, as its answer may have been lost."""
    if not transaction.seq_nos:
        return None if kind == "Started" else "has no Started before it"
    if not transaction.open and kind != "Ended":
        return "comes after its Ended, and opens it again"
    if seq_no - transaction.seq_nos[-1] not in (0, 1):
        return f"has seqNo {seq_no} after {transaction.seq_nos[-1]}"
    return None
