"""The feeder file: its nodes, their stations, the coordinator and the director."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta
from msgspec.structs import replace

from edgectl.control.headroom import HeadroomMethod
from edgectl.control.tree import Tree
from edgectl.settings.document import fold
from edgectl.settings.log import LogSettings
from edgectl.settings.network import NatsCluster, NatsLogin
from edgectl.settings.plant import MeterSettings
from edgectl.settings.reader import error_at, read_settings
from edgectl.settings.state import UNSET, state_dir_of
from edgectl.settings.topology import check_topology, refuse_duplicates
from edgectl.settings.values import Address, Identifier, Invalid, Secret, Table
from edgectl.settings.web import check_token
from edgectl.text import quoted

_ROUNDING_KW = 1e-6
MAX_KW = 1e7

Kilowatts: TypeAlias = Annotated[float, Meta(ge=0, le=MAX_KW)]


class NodeSettings(Table):
    """One of `[[nodes]]`: a transformer or line. `max_load_kw` is its highest uncontrolled load."""

    id: Identifier
    parent: str | None = None
    capacity_kw: Annotated[float, Meta(gt=0, le=MAX_KW)]
    max_load_kw: Kilowatts
    epsilon: Annotated[float, Meta(gt=0, lt=1)] = 0.05
    headroom: HeadroomMethod = "adaptive"
    meter: MeterSettings | None = None
    meter_sees_stations: bool = True

    @property
    def firm_kw(self) -> float:
        return max(0.0, self.capacity_kw - self.max_load_kw)


class FeederStation(Table):
    """One of `[[stations]]`. Its id, limit and fallback repeat those of the station's own file."""

    id: Identifier
    node: str | None = None
    limit_kw: Kilowatts
    fallback_kw: Kilowatts

    def __post_init__(self) -> None:
        if self.fallback_kw > self.limit_kw:
            remedy = f"Give at most limit_kw, {self.limit_kw:g}"
            raise Invalid("fallback_kw", "this is more than the connection carries", remedy)


class TokenSettings(Table):
    """An API token of the coordinator or director.

    Every token may read. "requests" may ask for charges, and "limits" may set limits.
    """

    id: Identifier
    token: Secret
    scopes: tuple[Literal["requests", "limits"], ...] = ()

    def __post_init__(self) -> None:
        check_token("token", self.token)


class ServiceSettings(Table):
    """The keys that `[coordinator]` and `[director]` share: HTTP server, tokens and NATS login."""

    listen: Address
    certificate: Path | None = None
    key: Path | None = None
    loopback_reads: bool = True
    tokens: Annotated[tuple[TokenSettings, ...], Meta(max_length=1000)] = ()
    login: NatsLogin = NatsLogin()

    def __post_init__(self) -> None:
        refuse_duplicates("tokens", [token.id for token in self.tokens])
        if self.key and not self.certificate:
            raise Invalid("key", "there is no certificate to go with it", "Add certificate")

    def url(self, address: Address) -> str:
        return f"{'https' if self.certificate else 'http'}://{address}/"


class CoordinatorSettings(ServiceSettings):
    """`[coordinator]`: the service that grants power to stations.

    `sole` promises that no node has a spare, so that each coordinator knows of every grant.
    """

    listen: Address = Address("127.0.0.1", 8100)
    lease_seconds: Annotated[float, Meta(ge=3, le=3600)] = 60.0
    wind_down_seconds: Annotated[float, Meta(ge=0, le=86_400)] = 900.0
    meter_seconds: Annotated[float, Meta(ge=0.1, le=600)] = 1.0
    sole: bool = False


class DirectorSettings(ServiceSettings):
    """`[director]`: the service that assigns vehicles to outlets."""

    listen: Address = Address("127.0.0.1", 8090)
    hold_seconds: Annotated[float, Meta(ge=1, le=86_400)] = 1800.0


class FeederSettings(Table):
    """A whole feeder file."""

    state_dir: Path = UNSET
    slot_seconds: Annotated[int, Meta(ge=10, le=21_600)] = 600
    network: NatsCluster | None = None
    coordinator: CoordinatorSettings = CoordinatorSettings()
    director: DirectorSettings = DirectorSettings()
    log: LogSettings = LogSettings()
    nodes: Annotated[tuple[NodeSettings, ...], Meta(max_length=10_000)] = ()
    stations: Annotated[tuple[FeederStation, ...], Meta(min_length=1, max_length=100_000)]

    def __post_init__(self) -> None:
        check_topology(self.nodes, self.stations)
        stations = {station.id for station in self.stations}
        fallbacks_kw = self.fallbacks_kw()
        for index, node in enumerate(self.nodes):
            if node.id in stations:
                cause = f"{quoted(node.id)} is a station's id too"
                raise Invalid(f"nodes[{index}].id", cause, "Choose another id")
            if fallbacks_kw[node.id] > node.firm_kw + _ROUNDING_KW:
                cause = (
                    f"the fallbacks below {quoted(node.id)} add up to {fallbacks_kw[node.id]:g} kW,"
                    f" but capacity_kw less max_load_kw leaves {node.firm_kw:g} kW"
                )
                remedy = "Lower those stations' fallback_kw, here and in their own files"
                raise Invalid(f"nodes[{index}].capacity_kw", cause, remedy)

    def tree(self) -> Tree:
        return Tree(
            {node.id: node.parent for node in self.nodes},
            {station.id: station.node for station in self.stations},
        )

    def fallbacks_kw(self) -> dict[str, float]:
        """Return fallbacks by id: each station's own, and for each node the sum below it."""
        own_kw = {station.id: station.fallback_kw for station in self.stations}
        return own_kw | self.tree().totals(own_kw)

    def limits_kw(self) -> dict[str, float]:
        """Return limits by id: each station's own, and for each node the sum below it."""
        own_kw = {station.id: station.limit_kw for station in self.stations}
        return own_kw | self.tree().totals(own_kw)


def load_feeder(path: Path, *, need_secrets: bool = True) -> FeederSettings:
    return read_settings(path, FeederSettings, need_secrets=need_secrets)


def load_service(path: Path, service: Literal["coordinator", "director"]) -> FeederSettings:
    """Load a feeder file for the coordinator or the director.

    The other service's table is left unread, so that this one needs only its own secrets.
    """

    def drop_other(values: dict[str, Any]) -> None:
        for key in list(values):
            if fold(key) in {"coordinator", "director"} - {service}:
                del values[key]

    feeder = read_settings(path, FeederSettings, edit=drop_other)
    if feeder.network is None:
        remedy = 'Add [network] with servers = ["nats://127.0.0.1:4222"]'
        raise error_at(path, "network", f"the {service} has no way to reach stations", remedy)
    return replace(feeder, state_dir=state_dir_of(feeder.state_dir, path))
