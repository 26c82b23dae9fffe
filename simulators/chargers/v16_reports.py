"""The calls that an OCPP 1.6J charger makes."""

from simulators.chargers.dialect import OcppHandler
from simulators.chargers.outbox import Payload, QueuedCall
from simulators.chargers.outlet import SimulatedOutlet
from simulators.chargers.sampling import BEGIN, END, SampledValue
from simulators.chargers.signing import public_key, signed_reading
from simulators.chargers.transaction import SimulatedTransaction

_ID_ZERO_EVERY = 3


class Ocpp16Reports(OcppHandler):
    """Builds and queues a 1.6J charger's calls."""

    def identity(self) -> Payload:
        return {
            "chargePointVendor": self.spec.vendor[:20],
            "chargePointModel": "DC" if self.spec.dc else "AC",
            "firmwareVersion": "1.0",
        }

    def authorize_request(self, tag: str) -> Payload:
        return {"idTag": tag}

    def accepts(self, answer: Payload) -> bool:
        return bool(answer["idTagInfo"]["status"] == "Accepted")

    def started(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None:
        session, authorization = outlet.session, transaction.authorization
        assert session and authorization

        def on_answer(answer: Payload | None) -> None:
            transaction.id = answer["transactionId"] if answer else -1
            session.transaction_ids.append(transaction.id)
            if answer and not self.accepts(answer):
                outlet.end(transaction, "DeAuthorized")

        wh = outlet.sampler.register.read("start")
        payload = {
            "connectorId": outlet.number,
            "idTag": authorization.tag,
            "meterStart": wh,
            "timestamp": self.timestamp(),
        }
        if authorization.reservation_id is not None:
            payload["reservationId"] = authorization.reservation_id
        transaction.start = QueuedCall("StartTransaction", payload, on_answer, lasting=True)
        self.post(transaction.start)
        if self.signs:
            payload = {"connectorId": outlet.number, "meterValue": [self._signed(BEGIN, wh)]}
            self.post(self._naming(transaction, QueuedCall("MeterValues", payload, lasting=True)))

    def authorized(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None:
        raise AssertionError("a transaction of OCPP 1.6 begins with its tag")

    def stopped(
        self, outlet: SimulatedOutlet, transaction: SimulatedTransaction, reason: str
    ) -> None:
        quirks, tag, wh = self.spec.quirks, transaction.tag, outlet.sampler.register.read("stop")
        payload: Payload = {
            "idTag": f"{tag:T<20}\x01\x02" if "tag-with-trailing-bytes" in quirks else tag,
            "meterStop": wh,
            "timestamp": self.timestamp(),
            "reason": reason,
        }
        if self.signs:
            payload["transactionData"] = [self._signed(END, wh)]
        self.post(self._naming(transaction, QueuedCall("StopTransaction", payload, lasting=True)))
        self.after_stop(outlet, transaction)

    def sample(self, outlet: SimulatedOutlet, context: str) -> None:
        message = QueuedCall("MeterValues", self._meter_values(outlet, context))
        message.urgent = self.overtakes(context)
        if (transaction := outlet.metered_transaction) and not message.urgent:
            message.lasting = message.expendable = outlet.transaction is not None
            self._naming(transaction, message)
        self.post(message)

    def closing_sample(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None:
        message = QueuedCall("MeterValues", self._meter_values(outlet, END), lasting=True)
        self.post(self._naming(transaction, message))

    def old_sample(self, timestamp: str) -> Payload:
        value = self._value(SampledValue("Power.Active.Import", 11000, "W"), "Odd.Context")
        meter_value = {"timestamp": timestamp, "sampledValue": [value]}
        return {"connectorId": 1, "transactionId": 777_777, "meterValue": [meter_value]}

    def status_changed(self, outlet: SimulatedOutlet, before: str) -> None:
        self.announce(outlet)

    def announce(self, outlet: SimulatedOutlet, ahead_s: float = 0.0) -> None:
        self.announce_connector(outlet.number, outlet.status, ahead_s)

    def announce_connector(self, number: int, status: str, ahead_s: float = 0.0) -> None:
        payload = {"connectorId": number, "errorCode": "NoError", "status": status}
        self.post(
            QueuedCall("StatusNotification", payload | {"timestamp": self.timestamp(ahead_s)})
        )

    def _naming(self, transaction: SimulatedTransaction, message: QueuedCall) -> QueuedCall:
        """Have the message name the transaction, whose id may be known only by its turn."""
        false_id = self._false_id(transaction, message.action)
        message.complete = lambda: {
            "transactionId": transaction.id if false_id is None else false_id
        }
        return message

    def _false_id(self, transaction: SimulatedTransaction, action: str) -> int | None:
        quirks = self.spec.quirks
        if transaction.id is None and "offline-start-keeps-minus-one" in quirks:
            return -1
        if action == "StopTransaction":
            return -1 if "stop-with-minus-one" in quirks else None
        transaction.events += 1
        forgets = "samples-with-id-zero" in quirks and transaction.events % _ID_ZERO_EVERY == 0
        return 0 if forgets else None

    def _meter_values(self, outlet: SimulatedOutlet, context: str) -> Payload:
        values = [self._value(sample, context) for sample in outlet.sampler.samples()]
        meter_value = {"timestamp": self.timestamp(), "sampledValue": values}
        return {"connectorId": outlet.number, "meterValue": [meter_value]}

    def _signed(self, context: str, wh: int) -> Payload:
        timestamp = self.timestamp()
        value = {
            "value": signed_reading(self.id, context, timestamp, wh),
            "format": "SignedData",
            "context": context,
            "publicKey": public_key(self.id),
        }
        return {"timestamp": timestamp, "sampledValue": [value]}

    def _value(self, sample: SampledValue, context: str) -> Payload:
        text = sample.value if "numeric-samples" in self.spec.quirks else str(sample.value)
        value = {"value": text, "context": sample.context or context, "measurand": sample.measurand}
        if sample.unit:
            value["unit"] = sample.unit
        if sample.phase:
            value["phase"] = sample.phase
        return value
