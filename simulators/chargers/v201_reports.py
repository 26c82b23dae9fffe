"""The calls that an OCPP 2.0.1 charger makes. Each outlet is an EVSE with one connector."""

import math
import uuid

from simulators.chargers.configuration import END_MEASURANDS, ENERGY, START_MEASURANDS
from simulators.chargers.dialect import OcppHandler
from simulators.chargers.outbox import Payload, QueuedCall
from simulators.chargers.outlet import SimulatedOutlet
from simulators.chargers.register import Occasion
from simulators.chargers.sampling import BEGIN, DC_VOLTS, END, SampledValue
from simulators.chargers.signing import VENDOR_ID, in_base64, public_key, signed_reading
from simulators.chargers.transaction import SimulatedTransaction
from simulators.session import Session

_PLAIN_STATUSES = ("Available", "Reserved", "Unavailable")
_CHARGING_STATES = ("Charging", "SuspendedEV", "SuspendedEVSE")
# The reason in 1.6's words: (stoppedReason, triggerReason)
_ENDINGS = {
    "EVDisconnected": ("EVDisconnected", "EVCommunicationLost"),
    "Remote": ("Remote", "RemoteStop"),
    "DeAuthorized": ("DeAuthorized", "Deauthorized"),
    "HardReset": ("ImmediateReset", "ResetCommand"),
}


class Ocpp201Reports(OcppHandler):
    """Builds and queues a 2.0.1 charger's calls."""

    def identity(self) -> Payload:
        station = {
            "vendorName": self.spec.vendor[:50],
            "model": "DC" if self.spec.dc else "AC",
            "firmwareVersion": "1.0",
        }
        return {"chargingStation": station, "reason": "PowerUp"}

    def authorize_request(self, tag: str) -> Payload:
        return {"idToken": _token(tag)}

    def accepts(self, answer: Payload) -> bool:
        return bool(answer.get("idTokenInfo", {}).get("status", "Accepted") == "Accepted")

    def started(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None:
        assert outlet.session
        transaction.id = self._new_id()
        outlet.session.transaction_ids.append(transaction.id)
        message = self._event(
            transaction, "Started", "CablePluggedIn", {"chargingState": "EVConnected"}
        )
        message.payload |= _evse(outlet) | self._end_reading(outlet, "start")
        transaction.start = message
        self._post_with_token(outlet, transaction, message)

    def authorized(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None:
        message = self._event(transaction, "Updated", "Authorized", {})
        self._post_with_token(outlet, transaction, message)

    def stopped(
        self, outlet: SimulatedOutlet, transaction: SimulatedTransaction, reason: str
    ) -> None:
        stopped_reason, trigger = _ENDINGS.get(reason, (reason, "AbnormalCondition"))
        message = self._event(transaction, "Ended", trigger, {"stoppedReason": stopped_reason})
        message.payload |= self._end_reading(outlet, "stop")
        self.post(message)
        self.after_stop(outlet, transaction)

    def sample(self, outlet: SimulatedOutlet, context: str) -> None:
        values = [self._meter_value(outlet.sampler.samples(), context)]
        if (transaction := outlet.metered_transaction) and context == "Sample.Periodic":
            message = self._event(transaction, "Updated", "MeterValuePeriodic", {})
            message.lasting = message.expendable = outlet.transaction is not None
            message.payload |= {"meterValue": values} | ({} if message.lasting else _evse(outlet))
        else:
            message = QueuedCall("MeterValues", {"evseId": outlet.number, "meterValue": values})
            message.urgent = self.overtakes(context)
        self.post(message)

    def closing_sample(self, outlet: SimulatedOutlet, transaction: SimulatedTransaction) -> None:
        message = self._event(transaction, "Updated", "MeterValuePeriodic", {})
        message.payload["meterValue"] = [self._meter_value(outlet.sampler.samples(), END)]
        self.post(message)

    def old_sample(self, timestamp: str) -> Payload:
        value = self._meter_value([SampledValue("Power.Active.Import", 11000, "W")], "Odd.Context")
        return {"evseId": 1, "meterValue": [value | {"timestamp": timestamp}]}

    def status_changed(self, outlet: SimulatedOutlet, before: str) -> None:
        if _connector_status(outlet.status) != _connector_status(before):
            self._announce_connector(outlet)
        self.announce_state(outlet, "ChargingStateChanged")

    def announce(self, outlet: SimulatedOutlet, ahead_s: float = 0.0) -> None:
        self._announce_connector(outlet, ahead_s)

    def _announce_connector(self, outlet: SimulatedOutlet, ahead_s: float = 0.0) -> None:
        payload = {
            "timestamp": self.timestamp(ahead_s),
            "connectorStatus": _connector_status(outlet.status),
            "evseId": outlet.number,
            "connectorId": 1,
        }
        self.post(QueuedCall("StatusNotification", payload))

    def announce_state(self, outlet: SimulatedOutlet, trigger: str) -> None:
        state = outlet.status if outlet.status in _CHARGING_STATES else "EVConnected"
        if outlet.transaction and (state != "EVConnected" or trigger == "Trigger"):
            message = self._event(outlet.transaction, "Updated", trigger, {"chargingState": state})
            if trigger == "Trigger":
                message.payload |= _evse(outlet)
            self.post(message)

    def _new_id(self) -> str:
        charger = self.charger
        charger.starts_since_reboot += 1
        if "reuses-transaction-ids" in self.spec.quirks:
            return str(charger.starts_since_reboot)
        unique = f"{self.id}/{charger.timeline.epoch_s}/{charger.starts_since_reboot}"
        return str(uuid.uuid5(uuid.NAMESPACE_OID, unique))

    def _post_with_token(
        self, outlet: SimulatedOutlet, transaction: SimulatedTransaction, message: QueuedCall
    ) -> None:
        """Post an event, with the transaction's token if it has one by now."""

        def on_answer(answer: Payload | None) -> None:
            if answer and not self.accepts(answer):
                outlet.end(transaction, "DeAuthorized")

        if authorization := transaction.authorization:
            message.on_answer, payload = on_answer, message.payload
            payload |= {"idToken": _token(authorization.tag), "triggerReason": "Authorized"}
            if authorization.remote_start_id is not None:
                payload["transactionInfo"]["remoteStartId"] = authorization.remote_start_id
                payload["triggerReason"] = "RemoteStart"
            if authorization.reservation_id is not None:
                payload["reservationId"] = authorization.reservation_id
        self.post(message)
        if authorization and outlet.session and outlet.session.vehicle.iso15118:
            self.post(QueuedCall("NotifyEVChargingNeeds", self._needs(outlet.session)))

    def _event(
        self, transaction: SimulatedTransaction, kind: str, trigger: str, info: Payload
    ) -> QueuedCall:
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
        return QueuedCall("TransactionEvent", payload, lasting=True)

    def _end_reading(self, outlet: SimulatedOutlet, occasion: Occasion) -> Payload:
        """The fields of a Started or Ended event that hold its readings, if any are set."""
        key, context = (START_MEASURANDS, BEGIN) if occasion == "start" else (END_MEASURANDS, END)
        samples = outlet.sampler.samples_at(occasion, self.charger.config.measurands(key))
        meter_value = self._meter_value(samples, context)
        fields: Payload = {"meterValue": [meter_value]} if samples else {}
        if self.signs:
            fields["customData"] = {"vendorId": VENDOR_ID, "tariffId": "T1"}
            for value in meter_value["sampledValue"]:
                if value["measurand"] == ENERGY:
                    value["signedMeterValue"] = self._signed(context, value["value"])
        return fields

    def _signed(self, context: str, wh: float) -> Payload:
        return {
            "signedMeterData": in_base64(signed_reading(self.id, context, self.timestamp(), wh)),
            "signingMethod": "ECDSA-secp256r1-SHA256",
            "encodingMethod": "OCMF",
            "publicKey": in_base64(public_key(self.id)),
        }

    def _meter_value(self, samples: list[SampledValue], context: str) -> Payload:
        values = []
        for sample in samples:
            value: Payload = {
                "value": sample.value,
                "context": sample.context or context,
                "measurand": sample.measurand,
            }
            if sample.unit:
                value["unitOfMeasure"] = {"unit": sample.unit}
            if sample.phase:
                value["phase"] = sample.phase
            values.append(value)
        return {"timestamp": self.timestamp(), "sampledValue": values}

    def _needs(self, session: Session) -> Payload:
        spec, wiring = self.spec, self.charger.wiring
        vehicle = session.vehicle
        volts, phases = wiring.volts(session.phases), session.phases
        watts = min(vehicle.max_kw * 1000, spec.max_a * volts * phases)
        if spec.dc:
            volts, phases = DC_VOLTS, 1
        limits = {
            "energyAmount": round(min(vehicle.energy_kwh - session.energy_kwh, 1000) * 1000),
            "evMaxCurrent": math.ceil(watts / volts / phases - 1e-6),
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
        return {"evseId": session.outlet, "chargingNeeds": needs}


def _evse(outlet: SimulatedOutlet) -> Payload:
    return {"evse": {"id": outlet.number, "connectorId": 1}}


def _token(tag: str) -> Payload:
    return {"idToken": tag, "type": "ISO14443"}


def _connector_status(status: str) -> str:
    return status if status in _PLAIN_STATUSES else "Occupied"
