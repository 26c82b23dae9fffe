"""A station's MQTT topics."""

from urllib.parse import quote

from edgectl.chargers.outlet import OutletKey
from edgectl.settings.station import StationSettings


class Topics:
    """The topic names of a station and its outlets."""

    def __init__(self, prefix: str, station: StationSettings) -> None:
        root = f"{prefix}/{station.id}"
        self.availability = f"{root}/availability"
        self.state = f"{root}/state"
        self.commands = f"{root}/outlets/+/+/set/+"
        # A charger's id may hold '+', which is a wildcard here.
        self.outlets = {
            OutletKey(charger.id, outlet): f"{root}/outlets/{quote(charger.id, safe='')}/{outlet}"
            for charger in station.chargers
            for outlet in range(1, charger.outlets + 1)
        }
