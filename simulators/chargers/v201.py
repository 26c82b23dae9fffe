"""OCPP 2.0.1. Each outlet is an EVSE with one connector."""
# mypy: allow-untyped-decorators

import math
import uuid
from collections.abc import Callable
from functools import cached_property
from typing import Any

from ocpp.routing import on
from ocpp.v201 import ChargePoint, call_result

from simulators.chargers.device_model import DeviceModel
from simulators.chargers.dialect import Dialect, matching, verdict
from simulators.chargers.outbox import Message, Payload
from simulators.chargers.outlet import Outlet, Reservation, Transaction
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


class Ocpp201(Dialect, ChargePoint):  # type: ignore[misc]
    @cached_property
    def _model(self) -> DeviceModel:
        return DeviceModel(self.spec, self.charger.config)

    # What the charger says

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
        self._announce_state(outlet, "ChargingStateChanged")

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

    def _announce_state(self, outlet: Outlet, trigger: str) -> None:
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

    # What it is asked

    @on("SetChargingProfile")
    def on_set_profile(self, evse_id: int, charging_profile: Payload, **_: Any) -> object:
        refusal = self.take_profile(evse_id, charging_profile)
        info = refusal and {"reason_code": refusal}
        return call_result.SetChargingProfile(verdict(not refusal), info)

    @on("ClearChargingProfile")
    def on_clear_profile(self, charging_profile_id: int | None = None, **asked: Any) -> object:
        criteria = asked.get("charging_profile_criteria", {})
        others = map(criteria.get, ("evse_id", "charging_profile_purpose", "stack_level"))
        cleared = self.charger.clear_profiles(matching(charging_profile_id, *others))
        return call_result.ClearChargingProfile(verdict(cleared, "Unknown"))

    @on("GetCompositeSchedule")
    def on_get_composite(self, evse_id: int, duration: int, **asked: Any) -> object:
        if not (outlet := self.charger.outlet(evse_id)):
            return call_result.GetCompositeSchedule(verdict(False))
        schedule = self.composite(outlet, duration, asked.get("charging_rate_unit"))
        schedule |= {"evse_id": evse_id, "schedule_start": self.timestamp()}
        return call_result.GetCompositeSchedule(verdict(True), schedule=schedule)

    @on("GetVariables")
    def on_get_variables(self, get_variable_data: list[Payload], **_: Any) -> object:
        results = [self._model.get(asked) for asked in get_variable_data]
        return call_result.GetVariables(results)

    @on("SetVariables")
    def on_set_variables(self, set_variable_data: list[Payload], **_: Any) -> object:
        results = [self._model.set(asked) for asked in set_variable_data]
        return call_result.SetVariables(results)

    @on("GetBaseReport")
    def on_get_base_report(self, request_id: int, **_: Any) -> object:
        payload = {"requestId": request_id, "generatedAt": self.timestamp(), "seqNo": 0}
        self.post(Message("NotifyReport", payload | {"reportData": list(self._model.report())}))
        return call_result.GetBaseReport(verdict(True))

    @on("RequestStartTransaction")
    def on_remote_start(self, id_token: Payload, remote_start_id: int, **asked: Any) -> object:
        tag = id_token["id_token"]
        outlet = self.charger.start_remotely(asked.get("evse_id"), tag, remote_start_id)
        if outlet and "charging_profile" in asked:
            self.take_profile_at_start(outlet, asked["charging_profile"])
        return call_result.RequestStartTransaction(verdict(outlet))

    @on("RequestStopTransaction")
    def on_remote_stop(self, transaction_id: str, **_: Any) -> object:
        if transaction := self.charger.transaction(transaction_id):
            self.charger.end(transaction, "Remote")
        return call_result.RequestStopTransaction(verdict(transaction))

    @on("GetTransactionStatus")
    def on_get_transaction_status(self, transaction_id: str | None = None, **_: Any) -> object:
        queued = [
            m.payload["transactionInfo"] for m in self.charger.client.outbox.queue if m.lasting
        ]
        waiting = any(transaction_id in (None, info["transactionId"]) for info in queued)
        ongoing = bool(self.charger.transaction(transaction_id)) if transaction_id else None
        return call_result.GetTransactionStatus(waiting, ongoing)

    @on("UnlockConnector")
    def on_unlock(self, evse_id: int, connector_id: int, **_: Any) -> object:
        outlet = self.charger.outlet(evse_id)
        status = "UnknownConnector"
        if outlet and connector_id == 1:
            status = "OngoingAuthorizedTransaction" if outlet.transaction else "Unlocked"
        return call_result.UnlockConnector(status)

    @on("Reset")
    def on_reset(self, type: str, evse_id: int | None = None, **_: Any) -> object:
        if evse_id:
            return call_result.Reset(verdict(False))
        if type == "OnIdle" and any(outlet.transaction for outlet in self.charger.outlets):
            self.charger.reboot_when_idle = True
            return call_result.Reset(verdict(False, "Scheduled"))
        self.charger.reboot("HardReset")
        return call_result.Reset(verdict(True))

    @on("ReserveNow")
    def on_reserve(self, id: int, expiry_date_time: str, id_token: Payload, **asked: Any) -> object:
        reservation = Reservation(id, id_token["id_token"])
        until_s = self.read_expiry(expiry_date_time)
        return call_result.ReserveNow(
            self.charger.reserve(asked.get("evse_id"), reservation, until_s)
        )

    @on("CancelReservation")
    def on_cancel_reservation(self, reservation_id: int, **_: Any) -> object:
        return call_result.CancelReservation(
            verdict(self.charger.cancel_reservation(reservation_id))
        )

    @on("ChangeAvailability")
    def on_change_availability(self, operational_status: str, **asked: Any) -> object:
        number = asked.get("evse", {}).get("id", 0)
        return call_result.ChangeAvailability(
            self.charger.set_operative(number, operational_status == "Operative")
        )

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, **asked: Any) -> object:
        number = asked.get("evse", {}).get("id")
        if requested_message != "TransactionEvent":
            return call_result.TriggerMessage(self.trigger(requested_message, number))
        busy = [o for o in self.charger.outlets if o.transaction and number in (None, o.number)]
        for outlet in busy:
            self._announce_state(outlet, "Trigger")
        return call_result.TriggerMessage(verdict(busy))

    @on("UpdateFirmware")
    def on_update_firmware(self, request_id: int, **_: Any) -> object:
        self.install_firmware({"requestId": request_id})
        return call_result.UpdateFirmware(verdict(True))

    @on("ClearCache")
    def on_clear_cache(self, **_: Any) -> object:
        return call_result.ClearCache(verdict(True))

    @on("DataTransfer")
    def on_data_transfer(self, **_: Any) -> object:
        return call_result.DataTransfer(verdict(False, "UnknownVendorId"))


def _token(tag: str) -> Payload:
    return {"idToken": tag, "type": "ISO14443"}


def _connector_status(status: str) -> str:
    return status if status in _PLAIN_STATUSES else "Occupied"
