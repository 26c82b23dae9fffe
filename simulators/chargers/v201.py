"""An OCPP 2.0.1 charger's answers to requests."""
# mypy: allow-untyped-decorators

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from ocpp.routing import on
from ocpp.v201 import ChargePoint, call_result

from simulators.chargers.access import Reservation
from simulators.chargers.device_model import DeviceModel
from simulators.chargers.dialect import matching, status_word
from simulators.chargers.outbox import Payload, QueuedCall
from simulators.chargers.profiles import write_profile
from simulators.chargers.v201_reports import Ocpp201Reports


class Ocpp201(Ocpp201Reports, ChargePoint):  # type: ignore[misc]
    """The handlers of OCPP 2.0.1 requests."""

    @cached_property
    def _model(self) -> DeviceModel:
        return DeviceModel(self.spec, self.charger.config, self.charger.tags)

    @on("SetChargingProfile")
    def on_set_profile(self, evse_id: int, charging_profile: Payload, **_: Any) -> object:
        refusal = self.take_profile(evse_id, charging_profile)
        info = refusal and {"reason_code": refusal}
        return call_result.SetChargingProfile(status_word(not refusal), info)

    @on("ClearChargingProfile")
    def on_clear_profile(self, charging_profile_id: int | None = None, **asked: Any) -> object:
        criteria = asked.get("charging_profile_criteria", {})
        others = map(criteria.get, ("evse_id", "charging_profile_purpose", "stack_level"))
        cleared = self.charger.clear_profiles(matching(charging_profile_id, *others))
        return call_result.ClearChargingProfile(status_word(cleared, "Unknown"))

    @on("GetChargingProfiles")
    def on_get_profiles(self, request_id: int, charging_profile: Payload, **asked: Any) -> object:
        criteria = map(charging_profile.get, ("charging_profile_purpose", "stack_level"))
        matches = matching(None, asked.get("evse_id"), *criteria)
        ids = charging_profile.get("charging_profile_id")
        found = [p for p in self.charger.store.profiles if matches(p) and (not ids or p.id in ids)]
        if "CSO" not in charging_profile.get("charging_limit_source", ["CSO"]):
            found = []
        evses = sorted({profile.outlet for profile in found})
        for evse in evses:
            payload = {
                "requestId": request_id,
                "chargingLimitSource": "CSO",
                "evseId": evse,
                "chargingProfile": [write_profile(p) for p in found if p.outlet == evse],
                "tbc": evse != evses[-1],
            }
            self.post(QueuedCall("ReportChargingProfiles", payload))
        return call_result.GetChargingProfiles(status_word(found, "NoProfiles"))

    @on("GetCompositeSchedule")
    def on_get_composite(self, evse_id: int, duration: int, **asked: Any) -> object:
        if not (outlet := self.charger.outlet(evse_id)):
            return call_result.GetCompositeSchedule(status_word(False))
        schedule = self.composite(outlet, duration, asked.get("charging_rate_unit"))
        schedule |= {"evse_id": evse_id, "schedule_start": self.timestamp()}
        return call_result.GetCompositeSchedule(status_word(True), schedule=schedule)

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
        return call_result.GetBaseReport(self._notify_report(request_id, self._model.report()))

    @on("GetReport")
    def on_get_report(self, request_id: int, **asked: Any) -> object:
        if "component_criteria" in asked:
            return call_result.GetReport("NotSupported")
        rows = self._model.report_on(asked.get("component_variable", [{}]))
        return call_result.GetReport(self._notify_report(request_id, rows))

    def _notify_report(self, request_id: int, rows: Iterable[Payload]) -> str:
        if data := list(rows):
            payload = {"requestId": request_id, "generatedAt": self.timestamp(), "seqNo": 0}
            self.post(QueuedCall("NotifyReport", payload | {"reportData": data}))
        return status_word(data, "EmptyResultSet")

    @on("RequestStartTransaction")
    def on_remote_start(self, id_token: Payload, remote_start_id: int, **asked: Any) -> object:
        begun = {each: each.transaction.id for each in self.charger.outlets if each.transaction}
        tag, profile = id_token["id_token"], asked.get("charging_profile")
        outlet = self.start_remotely(asked.get("evse_id"), tag, remote_start_id, profile)
        joined_id = begun.get(outlet) if outlet else None
        return call_result.RequestStartTransaction(status_word(outlet), transaction_id=joined_id)

    @on("RequestStopTransaction")
    def on_remote_stop(self, transaction_id: str, **_: Any) -> object:
        if outlet := self.charger.outlet_running(transaction_id):
            outlet.stop("Remote")
        return call_result.RequestStopTransaction(status_word(outlet))

    @on("GetTransactionStatus")
    def on_get_transaction_status(self, transaction_id: str | None = None, **_: Any) -> object:
        unanswered = self.charger.client.outbox.unanswered
        queued = [
            m.payload["transactionInfo"] for m in unanswered if m.action == "TransactionEvent"
        ]
        waiting = any(transaction_id in (None, info["transactionId"]) for info in queued)
        ongoing = bool(self.charger.outlet_running(transaction_id)) if transaction_id else None
        return call_result.GetTransactionStatus(waiting, ongoing)

    @on("UnlockConnector")
    def on_unlock(self, evse_id: int, connector_id: int, **_: Any) -> object:
        outlet = self.charger.outlet(evse_id)
        status = "UnknownConnector"
        if outlet and connector_id == 1:
            status = "OngoingAuthorizedTransaction" if outlet.switched_on else "Unlocked"
        return call_result.UnlockConnector(status)

    @on("Reset")
    def on_reset(self, type: str, evse_id: int | None = None, **_: Any) -> object:
        if evse_id:
            return call_result.Reset(status_word(False))
        if type == "OnIdle" and any(outlet.transaction for outlet in self.charger.outlets):
            self.charger.reboot_when_idle = True
            return call_result.Reset(status_word(False, "Scheduled"))
        self.charger.power.reboot("HardReset")
        return call_result.Reset(status_word(True))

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
            status_word(self.charger.cancel_reservation(reservation_id))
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
            self.announce_state(outlet, "Trigger")
        return call_result.TriggerMessage(status_word(busy))

    @on("UpdateFirmware")
    def on_update_firmware(self, request_id: int, **_: Any) -> object:
        self.install_firmware({"requestId": request_id})
        return call_result.UpdateFirmware(status_word(True))

    @on("GetLocalListVersion")
    def on_get_list_version(self, **_: Any) -> object:
        enabled = self.charger.config.enabled("LocalAuthListEnabled")
        return call_result.GetLocalListVersion(self.charger.tags.version if enabled else 0)

    @on("SendLocalList")
    def on_send_list(self, version_number: int, update_type: str, **asked: Any) -> object:
        too_long = self.charger.client.request_bytes > self.spec.list_bytes_per_message
        if too_long or not self.spec.list_capacity:
            return call_result.SendLocalList("Failed")
        entries = [
            (entry["id_token"]["id_token"], entry.get("id_token_info", {}).get("status"))
            for entry in asked.get("local_authorization_list", ())
        ]
        status = self.charger.tags.update(version_number, update_type == "Full", entries)
        return call_result.SendLocalList(status)

    @on("ClearCache")
    def on_clear_cache(self, **_: Any) -> object:
        return call_result.ClearCache(status_word(True))

    @on("DataTransfer")
    def on_data_transfer(self, **_: Any) -> object:
        return call_result.DataTransfer(status_word(False, "UnknownVendorId"))
