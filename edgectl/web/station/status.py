"""The status document that the API, the metrics and MQTT share."""

from collections.abc import Mapping

from msgspec import Struct, field
from msgspec.structs import asdict

from edgectl.chargers.charger import ChargerInfo
from edgectl.clock import iso_time
from edgectl.plant.readings import DeviceHealth
from edgectl.station.forecasts import ForecastStatus
from edgectl.station.station import Station
from edgectl.station.status import Status
from edgectl.version import VERSION


class ActiveAlert(Struct, frozen=True):
    source: str
    kind: str
    message: str
    since: str


class RefusedCharger(Struct, frozen=True):
    """A connection that was refused. `id` is what the peer claimed to be."""

    id: str
    address: str
    reason: str
    count: int
    last: str


class RefusedTag(Struct, frozen=True):
    """An id tag that was refused. `charger` and `verdict` are those of the last time."""

    tag: str
    charger: str
    verdict: str
    count: int
    last: str


class StationStatus(Status, frozen=True, kw_only=True):
    """The whole station's state. An unknown value is null, never 0; so is an absent device.

    `names` has the display names of chargers and devices, by id.
    """

    version: str
    healthy: bool
    currency: str
    alerts: list[ActiveAlert]
    devices: list[DeviceHealth]
    chargers: list[ChargerInfo]
    refused: list[RefusedCharger]
    refused_tags: list[RefusedTag]
    forecasts: list[ForecastStatus] = field(default_factory=list)
    names: Mapping[str, str] = {}


def status_of(station: Station) -> StationStatus:
    zone = station.settings.timezone
    return StationStatus(
        **asdict(station.status()),
        version=VERSION,
        healthy=station.healthy(),
        currency=station.settings.web.currency,
        alerts=[
            ActiveAlert(alert.source, alert.kind, alert.message, iso_time(alert.since_s, zone))
            for alert in station.alerts.active()
        ],
        forecasts=station.forecasts.status(),
        names=station.names.devices,
        devices=station.plant.health(),
        chargers=station.charge_points.chargers(),
        refused=[
            RefusedCharger(
                each.id, each.address, each.reason, each.count, iso_time(each.last_s, zone)
            )
            for each in station.charge_points.refused()
        ],
        refused_tags=[
            RefusedTag(
                each.tag, each.charger, each.verdict, each.count, iso_time(each.last_s, zone)
            )
            for each in station.charge_points.refused_tags()
        ],
    )
