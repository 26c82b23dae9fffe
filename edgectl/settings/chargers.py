"""The station file's `[ocpp]`, `[[chargers]]` and `[[tags]]`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, TypeAlias
from urllib.parse import urlsplit

from msgspec import Meta

from edgectl.settings.names import DisplayName
from edgectl.settings.tariff import SellingPrice
from edgectl.settings.values import Address, Invalid, NonNegative, Positive, Secret, Table
from edgectl.settings.wishes import Wish
from edgectl.text import counted, quoted

MIN_AC_AMPS = 6.0
"""The lowest current that IEC 61851's pilot signal can offer."""
HEARTBEATS_PER_LEASE = 5
MIN_HEARTBEAT_S, MAX_HEARTBEAT_S = 5, 3600
CLOCK_MARGIN_S = 5.0
"""How far a charger's clock may be from where its timestamps put it."""

ChargerId: TypeAlias = Annotated[
    str,
    Meta(
        pattern=r"\A(?!\.+\Z)[A-Za-z0-9*_=:+|@.-]{1,64}\Z",
        description="up to 64 letters (a to z), digits and * _ = : + | @ . -",
    ),
]
StartTag: TypeAlias = Annotated[
    str,
    Meta(pattern=r"\A[!-~]{1,20}\Z", description="up to 20 letters (a to z), digits and signs"),
]
Rotation: TypeAlias = Literal["L1L2L3", "L2L3L1", "L3L1L2", "L1L3L2", "L2L1L3", "L3L2L1"]
Priority: TypeAlias = Annotated[int, Meta(ge=-100, le=100)]
Protocol: TypeAlias = Literal["1.6", "2.0.1"]


def lines_of(rotation: Rotation, phases: int, *, neutral: bool) -> tuple[int, ...]:
    """The grid's phases, 0 to 2, on a device's own L1, L2 and L3, as far as wired.

    With no neutral, the current of a one-phase device returns on a second line.
    """
    count = phases if neutral else max(2, phases)
    return tuple(int(digit) - 1 for digit in rotation[1::2])[:count]


class TlsSettings(Table):
    """`[ocpp.tls]`. Without its own `listen`, TLS replaces plain connections."""

    certificate: Path
    key: Path
    client_ca: Path | None = None
    listen: Address | None = None


class UpstreamSettings(Table):
    """`[ocpp.upstream]`: the billing back end. `offline` says which tags start while it is down."""

    url: str
    ca: Path | None = None
    offline: Literal["known", "accept", "refuse"] = "known"
    reply_seconds: Annotated[float, Meta(ge=1, le=60)] = 8.0

    def __post_init__(self) -> None:
        remedy = 'Write it as "wss://host/path"; each charger\'s id is added to the end'
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid or parts.fragment or not self.url.isascii() or " " in self.url:
            raise Invalid("url", "this is not a WebSocket address", remedy)
        if "@" in parts.netloc:
            remedy = "Remove it, and give each charger an upstream_password"
            raise Invalid("url", "it holds a user name or password", remedy)
        if self.ca and parts.scheme == "ws":
            raise Invalid("ca", "the url does not use TLS", 'Remove it, or use "wss://"')


class OcppSettings(Table):
    """`[ocpp]`: the server that chargers connect to, and the timing of their leases."""

    listen: Address = Address("127.0.0.1", 9000)
    lease_seconds: Annotated[float, Meta(ge=3, le=86400)] = 300.0
    meter_seconds: Annotated[int, Meta(ge=1, le=3600)] = 10
    heartbeat_seconds: Annotated[int, Meta(ge=1, le=3600)] | None = None
    reaction_seconds: Annotated[float, Meta(ge=0, le=120)] = 5.0
    reply_seconds: Annotated[float, Meta(ge=1, le=120)] = 10.0
    max_frame_kb: Annotated[int, Meta(ge=4, le=16384)] = 512
    max_messages_per_second: Annotated[int, Meta(ge=1)] = 100
    allow_anonymous: bool = False
    tls: TlsSettings | None = None
    upstream: UpstreamSettings | None = None

    @property
    def horizon_s(self) -> float:
        """The time after our last message within which every outlet is at or below its fallback."""
        return self.lease_seconds + CLOCK_MARGIN_S + self.reaction_seconds

    @property
    def heartbeat_s(self) -> int:
        default_s = round(self.lease_seconds / HEARTBEATS_PER_LEASE)
        return self.heartbeat_seconds or min(max(MIN_HEARTBEAT_S, default_s), MAX_HEARTBEAT_S)

    @property
    def silence_s(self) -> float:
        """The longest time that a connected charger goes without sending or answering."""
        return 2 * self.heartbeat_s + min(self.reply_seconds, self.heartbeat_s)


class ChargerSettings(Table):
    """One entry of `[[chargers]]`.

    Power is per outlet. `rotation` lists the grid's phases on the charger's L1, L2 and L3.
    """

    id: ChargerId
    max_kw: Annotated[float, Meta(gt=0, le=5000)]
    outlets: Annotated[int, Meta(ge=1, le=100)] = 1
    name: DisplayName = ""
    outlet_names: tuple[DisplayName, ...] = ()
    fallback_kw: NonNegative | None = None
    current: Literal["ac", "dc"] = "ac"
    phases: Annotated[int, Meta(ge=1, le=3)] = 3
    volts: Annotated[float, Meta(ge=90, le=700)] = 230.0
    rotation: Rotation = "L1L2L3"
    circuit: str | None = None
    min_amps: NonNegative | None = None
    default_energy_kwh: Positive | None = None
    default_stay_hours: Positive | None = None
    wish: Wish | None = None
    priority: Priority = 0
    auto_start_tag: StartTag | None = None
    reserve_max_kw: bool = False

    password: Secret | None = None
    security_profile: Annotated[int, Meta(ge=1, le=3)] | None = None
    certificate_name: str | None = None
    upstream_id: ChargerId | None = None
    upstream_password: Secret | None = None

    protocol: Protocol | None = None
    rate_unit: Literal["A", "W"] | None = None
    profile_kind: Literal["absolute", "relative"] | None = None
    plain_default: bool = False
    whole_amps: bool = False
    resumes_unlimited: bool | None = None
    configure_metering: bool = True
    energy_scale: Positive = 1.0
    power_scale: Positive = 1.0

    def __post_init__(self) -> None:
        if self.min_kw > self.max_kw:
            cause = f"the minimum current on {self.phases} phases is already {self.min_kw:.2f} kW"
            raise Invalid("max_kw", cause, "Raise it, or state the charger's phases or min_amps")
        if len(self.outlet_names) > self.outlets:
            cause = f"there are more names than the charger's {counted(self.outlets, 'outlet')}"
            raise Invalid("outlet_names", cause, "Remove some, or correct outlets")
        if self.fallback_kw is not None and self.fallback_kw > self.max_kw:
            raise Invalid("fallback_kw", "it is more than max_kw", "Lower it")
        if self.reserve_max_kw and self.fallback_kw is not None:
            raise Invalid("fallback_kw", "reserve_max_kw makes max_kw the fallback", "Remove it")
        if self.current == "dc" and self.rate_unit == "A":
            cause = "amps do not bound the power of a DC charger"
            raise Invalid("rate_unit", cause, "Remove it")
        if self.security_profile in (1, 2) and self.password is None:
            cause = f"security profile {self.security_profile} needs a password"
            raise Invalid("password", cause, 'Add password = { file = "path" }')

    def lines(self, *, neutral: bool = True) -> tuple[int, ...]:
        return lines_of(self.rotation, self.phases, neutral=neutral)

    @property
    def amps_per_kw(self) -> float:
        """The current on each of its lines per kW, for a vehicle that loads them all."""
        return 1000 / (self.volts * self.phases)

    @property
    def identity_upstream(self) -> str:
        return self.upstream_id or self.id

    @property
    def stated_fallback_kw(self) -> float | None:
        return self.max_kw if self.reserve_max_kw else self.fallback_kw

    @property
    def least_amps(self) -> float:
        if self.min_amps is not None:
            return self.min_amps
        return MIN_AC_AMPS if self.current == "ac" else 0.0

    @property
    def min_kw(self) -> float:
        """The power at the minimum current on all wired phases."""
        return self.least_amps * self.volts * self.phases / 1000


class TagSettings(Table):
    """One entry of `[[tags]]`: a driver's id tag, its priority and the demand assumed for it.

    With `allow_list` off, the entry says nothing of who may charge. Several drivers use a tag that
    is `shared`, so none of them may set its wish. If that is not given, the station judges.
    """

    id: Annotated[str, Meta(min_length=1, max_length=36)]
    name: DisplayName = ""
    blocked: bool = False
    default_energy_kwh: Positive | None = None
    default_stay_hours: Positive | None = None
    wish: Wish | None = None
    priority: Priority | None = None
    shared: bool | None = None
    allow_list: bool = True
    selling_per_mwh: SellingPrice | None = None

    def __post_init__(self) -> None:
        if self.blocked and not self.allow_list:
            cause = "with allow_list = false the entry does not decide who may charge"
            raise Invalid("blocked", cause, "Remove one of the two")


def check_chargers(
    ocpp: OcppSettings, chargers: Sequence[ChargerSettings], tags: Sequence[TagSettings]
) -> None:
    """Check the rules that span `[ocpp]`, `[[chargers]]` and `[[tags]]`."""
    _check_unique("chargers", "id", [charger.id for charger in chargers])
    _check_unique("chargers", "upstream_id", [each.identity_upstream for each in chargers])
    _check_unique(
        "chargers", "certificate_name", [each.certificate_name or each.id for each in chargers]
    )
    _check_unique("tags", "id", [tag.id for tag in tags])
    for index, charger in enumerate(chargers):
        _check_access(f"chargers[{index}]", charger, ocpp)


def _check_unique(table: str, key: str, names: Sequence[str]) -> None:
    seen = set()
    for index, name in enumerate(names):
        if name.casefold() in seen:
            cause = f"{quoted(name)} is used twice"
            raise Invalid(f"{table}[{index}].{key}", cause, "Give each its own")
        seen.add(name.casefold())


def _check_access(place: str, charger: ChargerSettings, ocpp: OcppSettings) -> None:
    tls = ocpp.tls
    checks_certificates = tls is not None and tls.client_ca is not None
    if charger.security_profile == 2 and tls is None:
        remedy = "Add [ocpp.tls] with certificate and key"
        raise Invalid(f"{place}.security_profile", "profile 2 needs TLS", remedy)
    if charger.security_profile == 3 and not checks_certificates:
        remedy = "Add [ocpp.tls] with certificate, key and client_ca"
        raise Invalid(f"{place}.security_profile", "profile 3 needs client certificates", remedy)
    addresses = [ocpp.listen, *([tls.listen] if tls and tls.listen else [])]
    exposed = next((address for address in addresses if not address.is_loopback), None)
    if exposed and not (charger.password or checks_certificates or ocpp.allow_anonymous):
        cause = f"anyone who can reach {exposed} could pose as {quoted(charger.id)}"
        remedy = "Give the charger a password, or set allow_anonymous = true under [ocpp]"
        raise Invalid(f"{place}.password", cause, remedy)
