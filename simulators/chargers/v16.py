"""An OCPP 1.6J charger's answers to requests."""
# mypy: allow-untyped-decorators

from typing import Any

from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result

from simulators.chargers.access import Reservation
from simulators.chargers.dialect import matching, status_word
from simulators.chargers.outbox import Payload
from simulators.chargers.smart_charging import UNSUPPORTED_PURPOSE
from simulators.chargers.v16_reports import Ocpp16Reports


class Ocpp16(Ocpp16Reports, ChargePoint):  # type: ignore[misc]
    """The handlers of OCPP 1.6J requests."""

    @on("SetChargingProfile")
    def on_set_profile(self, connector_id: int, cs_charging_profiles: Payload) -> object:
        refusal = self.take_profile(connector_id, cs_charging_profiles)
        otherwise = "NotSupported" if refusal == UNSUPPORTED_PURPOSE else "Rejected"
        return call_result.SetChargingProfile(status_word(not refusal, otherwise))

    @on("ClearChargingProfile")
    def on_clear_profile(self, **asked: Any) -> object:
        keys = "id", "connector_id", "charging_profile_purpose", "stack_level"
        cleared = self.charger.clear_profiles(matching(*map(asked.get, keys)))
        return call_result.ClearChargingProfile(status_word(cleared, "Unknown"))

    @on("GetCompositeSchedule")
    def on_get_composite(
        self, connector_id: int, duration: int, charging_rate_unit: str | None = None
    ) -> object:
        if not (outlet := self.charger.outlet(connector_id)):
            return call_result.GetCompositeSchedule(status_word(False))
        schedule = self.composite(outlet, duration, charging_rate_unit)
        return call_result.GetCompositeSchedule(
            status_word(True), connector_id, self.timestamp(), schedule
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
        outlet = self.start_remotely(connector_id, id_tag, None, charging_profile)
        return call_result.RemoteStartTransaction(status_word(outlet))

    @on("RemoteStopTransaction")
    def on_remote_stop(self, transaction_id: int) -> object:
        if outlet := self.charger.outlet_running(transaction_id):
            outlet.stop("Remote")
        return call_result.RemoteStopTransaction(status_word(outlet))

    @on("UnlockConnector")
    def on_unlock(self, connector_id: int) -> object:
        if outlet := self.charger.outlet(connector_id):
            outlet.stop("UnlockCommand")
        status = "Unlocked" if outlet else "NotSupported"
        return call_result.UnlockConnector(status)

    @on("Reset")
    def on_reset(self, type: str) -> object:
        self.charger.power.reboot(f"{type}Reset")
        return call_result.Reset(status_word(True))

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
            status_word(self.charger.cancel_reservation(reservation_id))
        )

    @on("ChangeAvailability")
    def on_change_availability(self, connector_id: int, type: str) -> object:
        return call_result.ChangeAvailability(
            self.charger.set_operative(connector_id, type == "Operative")
        )

    @on("TriggerMessage")
    def on_trigger(self, requested_message: str, connector_id: int | None = None) -> object:
        if (requested_message, connector_id) == ("StatusNotification", 0):
            self.announce_connector(0, "Available")
            return call_result.TriggerMessage(status_word(True))
        return call_result.TriggerMessage(self.trigger(requested_message, connector_id))

    @on("UpdateFirmware")
    def on_update_firmware(self, **_: Any) -> object:
        self.install_firmware({})
        return call_result.UpdateFirmware()

    @on("GetLocalListVersion")
    def on_get_list_version(self) -> object:
        tags = self.charger.tags
        version = tags.version if tags.statuses else 0
        return call_result.GetLocalListVersion(version if self.spec.list_capacity else -1)

    @on("SendLocalList")
    def on_send_list(self, list_version: int, update_type: str, **asked: Any) -> object:
        if not self.spec.list_capacity:
            return call_result.SendLocalList("NotSupported")
        entries = [
            (entry["id_tag"], entry.get("id_tag_info", {}).get("status"))
            for entry in asked.get("local_authorization_list", ())
        ]
        status = self.charger.tags.update(list_version, update_type == "Full", entries)
        return call_result.SendLocalList(status)

    @on("ClearCache")
    def on_clear_cache(self) -> object:
        return call_result.ClearCache(status_word(True))

    @on("DataTransfer")
    def on_data_transfer(self, **_: Any) -> object:
        return call_result.DataTransfer(status_word(False, "UnknownVendorId"))
