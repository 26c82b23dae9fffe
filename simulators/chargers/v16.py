"""OCPP 1.6J."""
# mypy: allow-untyped-decorators

from collections.abc import Callable
from typing import Any

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result

from simulators.chargers.dialect import Dialect, matching, verdict
from simulators.chargers.outbox import Message, Payload
from simulators.chargers.outlet import Outlet, Reservation, Transaction
from simulators.chargers.sampling import Sample


class Ocpp16(Dialect, ChargePoint):  # type: ignore[misc]
    # What the charger says

    def identity(self) -> Payload:
        return {
            "chargePointVendor": self.spec.vendor[:20],
            "chargePointModel": "DC" if self.spec.dc else "AC",
            "firmwareVersion": "1.0",
        }

    def authorize(self, tag: str, start: Callable[[], None]) -> None:
        def heard(answer: Payload | None) -> None:
            if answer is None or answer["idTagInfo"]["status"] == "Accepted":
                start()

        self.post(Message("Authorize", {"idTag": tag}, heard))

    def started(self, transaction: Transaction) -> None:
        def heard(answer: Payload | None) -> None:
            transaction.id = answer["transactionId"] if answer else -1
            transaction.session.transaction_ids.append(transaction.id)
            if answer and answer["idTagInfo"]["status"] != "Accepted":
                self.charger.end(transaction, "DeAuthorized")

        payload = {
            "connectorId": transaction.outlet.number,
            "idTag": transaction.tag,
            "meterStart": self.charger.sampler.register(transaction.outlet),
            "timestamp": self.timestamp(),
        }
        if transaction.reservation_id is not None:
            payload["reservationId"] = transaction.reservation_id
        transaction.start = Message("StartTransaction", payload, heard, lasting=True)
        self.post(transaction.start)

    def stopped(self, transaction: Transaction, reason: str) -> None:
        quirks, tag = self.spec.quirks, transaction.tag
        payload = {
            "idTag": f"{tag:T<20}\x01\x02" if "tag-with-trailing-bytes" in quirks else tag,
            "meterStop": self.charger.sampler.register(transaction.outlet),
            "timestamp": self.timestamp(),
            "reason": reason,
        }

        def identify() -> Payload:
            return {"transactionId": -1 if "stop-with-minus-one" in quirks else transaction.id}

        self.post(Message("StopTransaction", payload, lasting=True, complete=identify))

    def sample(self, outlet: Outlet, context: str) -> None:
        values = [self._value(sample, context) for sample in self.charger.sampler.samples(outlet)]
        meter_value = {"timestamp": self.timestamp(), "sampledValue": values}
        message = Message(
            "MeterValues", {"connectorId": outlet.number, "meterValue": [meter_value]}
        )
        if transaction := outlet.transaction:
            message.lasting = message.expendable = True
            message.complete = lambda: {"transactionId": transaction.id}
        self.post(message)

    def old_sample(self, timestamp: str) -> Payload:
        value = self._value(("Power.Active.Import", 11000, "W", None), "Odd.Context")
        meter_value = {"timestamp": timestamp, "sampledValue": [value]}
        return {"connectorId": 1, "transactionId": 777_777, "meterValue": [meter_value]}

    def status_changed(self, outlet: Outlet, before: str) -> None:
        self.announce(outlet)

    def announce(self, outlet: Outlet, ahead_s: float = 0.0) -> None:
        self._announce(outlet.number, outlet.status, ahead_s)

    def _announce(self, number: int, status: str, ahead_s: float = 0.0) -> None:
        payload = {"connectorId": number, "errorCode": "NoError", "status": status}
        self.post(Message("StatusNotification", payload | {"timestamp": self.timestamp(ahead_s)}))

    def _value(self, sample: Sample, context: str) -> Payload:
        measurand, number, unit, phase = sample
        text = number if "numeric-samples" in self.spec.quirks else str(number)
        value = {"value": text, "context": context, "measurand": measurand}
        if unit:
            value["unit"] = unit
        if phase:
            value["phase"] = phase
        return value

    # What it is asked

    @on("SetChargingProfile")
    def on_set_profile(self, connector_id: int, cs_charging_profiles: Payload) -> object:
        refusal = self.take_profile(connector_id, cs_charging_profiles)
        return call_result.SetChargingProfile(verdict(not refusal))

    @on("ClearChargingProfile")
    def on_clear_profile(self, **asked: Any) -> object:
        keys = "id", "connector_id", "charging_profile_purpose", "stack_level"
        cleared = self.charger.clear_profiles(matching(*map(asked.get, keys)))
        return call_result.ClearChargingProfile(verdict(cleared, "Unknown"))

    @on("GetCompositeSchedule")
    def on_get_composite(
        self, connector_id: int, duration: int, charging_rate_unit: str | None = None
    ) -> object:
        if not (outlet := self.charger.outlet(connector_id)):
            return call_result.GetCompositeSchedule(verdict(False))
        schedule = self.composite(outlet, duration, charging_rate_unit)
        return call_result.GetCompositeSchedule(
            verdict(True), connector_id, self.timestamp(), schedule
        )

    @on("GetConfiguration")
    def on_get_configuration(self, key: list[str] | None = None) -> object:
        config = self.charger.config
        names = {asked: config.known_as(asked) for asked in key or config.writable | config.fixed}
        found = [
            {"key": name, "readonly": name in config.fixed, "value": config.get(name)}
            for name in names.values()
            if name
        ]
        return call_result.GetConfiguration(found, [k for k in names if not names[k]] or None)

    @on("ChangeConfiguration")
    def on_change_configuration(self, key: str, value: str) -> object:
        name = self.charger.config.known_as(key)
        return call_result.ChangeConfiguration(
            self.charger.config.change(name, value) if name else "NotSupported"
        )

    @on("RemoteStartTransaction")
    def on_remote_start(
        self, id_tag: str, connector_id: int | None = None, charging_profile: Payload | None = None
    ) -> object:
        outlet = self.charger.start_remotely(connector_id, id_tag, 0)
        if outlet and charging_profile:
            self.take_profile_at_start(outlet, charging_profile)
        return call_result.RemoteStartTransaction(verdict(outlet))

    @on("RemoteStopTransaction")
    def on_remote_stop(self, transaction_id: int) -> object:
        if transaction := self.charger.transaction(transaction_id):
            self.charger.end(transaction, "Remote")
        return call_result.RemoteStopTransaction(verdict(transaction))

    @on("UnlockConnector")
    def on_unlock(self, connector_id: int) -> object:
        if outlet := self.charger.outlet(connector_id):
            outlet.stop("UnlockCommand")
        status = "Unlocked" if outlet else "NotSupported"
        return call_result.UnlockConnector(status)

    @on("Reset")
    def on_reset(self, type: str) -> object:
        self.charger.reboot(f"{type}Reset")
        return call_result.Reset(verdict(True))

    @on("ReserveNow")
    def on_reserve(
        self, connector_id: int, expiry_date: str, id_tag: str, reservation_id: int, **_: Any
    ) -> object:
        until_s = self.read_expiry(expiry_date)
        status = self.charger.reserve(connector_id, Reservation(reservation_id, id_tag), until_s)
        return call_result.ReserveNow(status)

    @on("CancelReservation")
    def on_cancel_reservation(self, reservation_id: int) -> object:
        return call_result.CancelReservation(
            verdict(self.charger.cancel_reservation(reservation_id))
        )

    @on("ChangeAvailability")
    def on_change_availability(self, connector_id: int, type: str) -> object:
        return call_result.ChangeAvailability(
            self.charger.set_operative(connector_id, type == "Operative")
        )

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, connector_id: int | None = None) -> object:
        if (requested_message, connector_id) == ("StatusNotification", 0):
            self._announce(0, "Available")
            return call_result.TriggerMessage(verdict(True))
        return call_result.TriggerMessage(self.trigger(requested_message, connector_id))

    @on("UpdateFirmware")
    def on_update_firmware(self, **_: Any) -> object:
        self.install_firmware({})
        return call_result.UpdateFirmware()

    @on("ClearCache")
    def on_clear_cache(self) -> object:
        return call_result.ClearCache(verdict(True))

    @on("DataTransfer")
    def on_data_transfer(self, **_: Any) -> object:
        return call_result.DataTransfer(verdict(False, "UnknownVendorId"))
