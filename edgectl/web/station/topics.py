"""A station's MQTT topics."""

from urllib.parse import quote

from edgectl.chargers.outlet import OutletKey
from edgectl.settings.station import StationSettings


class Topics:
    """The topic names of a station and its outlets, generators, batteries and metered circuits."""

    def __init__(self, prefix: str, station: StationSettings) -> None:
        root = f"{prefix}/{station.id}"
        self.availability = f"{root}/availability"
        self.state = f"{root}/state"
        self.commands = f"{root}/outlets/+/+/set/+"
        remote = (each.id for each in station.grid_operator.signals if each.remote)
        self.signals = {f"{root}/grid-operator/{name}/set": name for name in remote}
        self.generators = {e.id: f"{root}/generators/{e.id}/state" for e in station.all_generators}
        self.batteries = {e.id: f"{root}/batteries/{e.id}/state" for e in station.all_batteries}
        self.circuits = {e.id: f"{root}/circuits/{e.id}/state" for e in station.circuits if e.meter}
        # A charger's id may hold '+', which is a wildcard here.
        self.outlets = {
            OutletKey(charger.id, outlet): f"{root}/outlets/{quote(charger.id, safe='')}/{outlet}"
            for charger in station.chargers
            for outlet in range(1, charger.outlets + 1)
        }

    def retained(self) -> list[str]:
        outlets = (f"{topic}/state" for topic in self.outlets.values())
        assets = (*self.generators.values(), *self.batteries.values(), *self.circuits.values())
        return [self.availability, self.state, *outlets, *assets]
