"""What an OCPP 2.0.1 charger says by itself. Each outlet is an EVSE with one connector."""

import math
import uuid
from collections.abc import Callable

from simulators.chargers.dialect import Dialect
from simulators.chargers.outbox import Message, Payload
from simulators.chargers.outlet import Outlet, Transaction
from simulators.chargers.sampling import DC_VOLTS, Sample

_PLAIN_STATUSES = ("Available", "Reserved", "Unavailable")
_CHARGING_STATES = ("Charging", "SuspendedEV", "SuspendedEVSE")
# The reason in 1.6's words: (stoppedReason, triggerReason)
_ENDINGS = {
    "EVDisconnected": ("EVDisconnected", "EVCommunicationLost"),
    "Remote": ("Remote", "RemoteStop"),
    "DeAuthorized": ("DeAuthorized", "Deauthorized"),
    "HardReset": ("ImmediateReset", "ResetCommand"),
}


class Ocpp201Reports(Dialect):
    def identity(self) -> Payload:
        station = {
            "vendorName": self.spec.vendor[:50],
            "model": "DC" if self.spec.dc else "AC",
            "firmwareVersion": "1.0",
        }
        return {"chargingStation": station, "reason": "PowerUp"}

    def authorize(self, tag: str, start: Callable[[], None]) -> None:
        def heard(answer: Payload | None) -> None:
            if answer is None or answer["idTokenInfo"]["status"] == "Accepted":
                start()

        self.post(Message("Authorize", {"idToken": _token(tag)}, heard))

    def started(self, transaction: Transaction) -> None:
        def heard(answer: Payload | None) -> None:
            if answer and answer.get("idTokenInfo", {}).get("status", "Accepted") != "Accepted":
                self.charger.end(transaction, "DeAuthorized")

        outlet, session = transaction.outlet, transaction.session
        unique = f"{self.id}/{outlet.number}/{self.charger.timeline.epoch_s}/{outlet.transactions}"
        transaction.id = str(uuid.uuid5(uuid.NAMESPACE_OID, unique))
        session.transaction_ids.append(transaction.id)
        info: Payload = {"chargingState": "EVConnected"}
        if remote := transaction.remote_start_id is not None:
            info["remoteStartId"] = transaction.remote_start_id
        message = self._event(
            transaction, "Started", "RemoteStart" if remote else "Authorized", info
        )
        message.payload |= {
            "evse": {"id": outlet.number, "connectorId": 1},
            "idToken": _token(transaction.tag),
            "meterValue": self._register(outlet, "Transaction.Begin"),
        }
        if transaction.reservation_id is not None:
            message.payload["reservationId"] = transaction.reservation_id
        message.on_answer, transaction.start = heard, message
        self.post(message)
        if session.vehicle.iso15118:
            self.post(Message("NotifyEVChargingNeeds", self._needs(transaction)))

    def stopped(self, transaction: Transaction, reason: str) -> None:
        stopped_reason, trigger = _ENDINGS.get(reason, (reason, "AbnormalCondition"))
        message = self._event(transaction, "Ended", trigger, {"stoppedReason": stopped_reason})
        message.payload["meterValue"] = self._register(transaction.outlet, "Transaction.End")
        self.post(message)

    def sample(self, outlet: Outlet, context: str) -> None:
        values = self._meter_value(self.charger.sampler.samples(outlet), context)
        if outlet.transaction and context == "Sample.Periodic":
            message = self._event(outlet.transaction, "Updated", "MeterValuePeriodic", {})
            message.payload["meterValue"], message.expendable = values, True
            self.post(message)
        else:
            self.post(Message("MeterValues", {"evseId": outlet.number, "meterValue": values}))

    def old_sample(self, timestamp: str) -> Payload:
        [value] = self._meter_value([("Power.Active.Import", 11000, "W", None)], "Odd.Context")
        return {"evseId": 1, "meterValue": [value | {"timestamp": timestamp}]}

    def status_changed(self, outlet: Outlet, before: str) -> None:
        if _connector_status(outlet.status) != _connector_status(before):
            self._announce_connector(outlet)
        self.announce_state(outlet, "ChargingStateChanged")

    def announce(self, outlet: Outlet, ahead_s: float = 0.0) -> None:
        self._announce_connector(outlet, ahead_s)

    def _announce_connector(self, outlet: Outlet, ahead_s: float = 0.0) -> None:
        payload = {
            "timestamp": self.timestamp(ahead_s),
            "connectorStatus": _connector_status(outlet.status),
            "evseId": outlet.number,
            "connectorId": 1,
        }
        self.post(Message("StatusNotification", payload))

    def announce_state(self, outlet: Outlet, trigger: str) -> None:
        if outlet.transaction and outlet.status in _CHARGING_STATES:
            state = {"chargingState": outlet.status}
            message = self._event(outlet.transaction, "Updated", trigger, state)
            if trigger == "Trigger":
                message.payload["evse"] = {"id": outlet.number, "connectorId": 1}
            self.post(message)

    def _event(self, transaction: Transaction, kind: str, trigger: str, info: Payload) -> Message:
        payload = {
            "eventType": kind,
            "timestamp": self.timestamp(),
            "triggerReason": trigger,
            "seqNo": transaction.events,
            "transactionInfo": {"transactionId": transaction.id, **info},
        }
        transaction.events += 1
        if not self.charger.online:
            payload["offline"] = True
        return Message("TransactionEvent", payload, lasting=True)

    def _register(self, outlet: Outlet, context: str) -> list[Payload]:
        wh = self.charger.sampler.register(outlet)
        return self._meter_value([("Energy.Active.Import.Register", wh, "Wh", None)], context)

    def _meter_value(self, samples: list[Sample], context: str) -> list[Payload]:
        values = []
        for measurand, number, unit, phase in samples:
            value: Payload = {"value": number, "context": context, "measurand": measurand}
            if unit:
                value["unitOfMeasure"] = {"unit": unit}
            if phase:
                value["phase"] = phase
            values.append(value)
        return [{"timestamp": self.timestamp(), "sampledValue": values}]

    def _needs(self, transaction: Transaction) -> Payload:
        session, spec = transaction.session, self.spec
        vehicle = session.vehicle
        watts = min(vehicle.max_kw, spec.max_kw * session.phases / len(spec.lines)) * 1000
        volts, phases = (DC_VOLTS, 1) if spec.dc else (spec.volts, session.phases)
        limits = {
            "energyAmount": round(min(vehicle.energy_kwh - session.energy_kwh, 1000) * 1000),
            "evMaxCurrent": math.ceil(watts / volts / phases),
            "evMaxVoltage": round(volts),
        }
        needs: Payload = {}
        if spec.dc:
            needs["requestedEnergyTransfer"] = "DC"
            needs["dcChargingParameters"] = limits | {"evMaxPower": round(watts)}
        else:
            needs["requestedEnergyTransfer"] = f"AC_{('single', 'two', 'three')[phases - 1]}_phase"
            needs["acChargingParameters"] = limits | {"evMinCurrent": math.ceil(vehicle.min_a)}
        if vehicle.stay_s < math.inf:
            left_s = session.due_to_leave_s - self.charger.timeline.elapsed_s
            needs["departureTime"] = self.timestamp(left_s)
        return {"evseId": transaction.outlet.number, "chargingNeeds": needs}


def _token(tag: str) -> Payload:
    return {"idToken": tag, "type": "ISO14443"}


def _connector_status(status: str) -> str:
    return status if status in _PLAIN_STATUSES else "Occupied"
