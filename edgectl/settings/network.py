"""The [network] table: how a station or a service reaches the NATS servers."""

import re
from pathlib import Path
from typing import Annotated, Self

from msgspec import Meta, Struct

from edgectl.settings.values import Address, Invalid, Secret, Table
from edgectl.text import quoted

_PORT = 4222


class NatsUrl(Struct, frozen=True):
    """A NATS server's address: `tls://host:port`, or `nats://host:port` for plain text."""

    address: Address
    tls: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        if "@" in text:
            remedy = "Give them as user and password, which are kept out of logs"
            raise Invalid("", "the address holds credentials", remedy)
        match = re.fullmatch(r"(nats|tls)://(\[[^]]+\]|[^:/]+)(?::(\d+))?/?", text, re.IGNORECASE)
        if not match:
            remedy = 'Write "tls://host:4222", or "nats://127.0.0.1:4222" on this machine'
            raise Invalid("", f"{quoted(text)} is not a NATS server's address", remedy)
        return cls(Address.parse(f"{match[2]}:{match[3] or _PORT}"), match[1].lower() == "tls")

    def __str__(self) -> str:
        return f"{'tls' if self.tls else 'nats'}://{self.address}"


class NatsLogin(Table):
    """NATS credentials. `user` defaults to the station's id, or to "coordinator" or "director"."""

    user: str | None = None
    password: Secret | None = None
    certificate: Path | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        if self.key and not self.certificate:
            raise Invalid("key", "there is no certificate to go with it", "Add certificate")


class NatsCluster(Table):
    """The NATS servers, and how their certificates are checked."""

    servers: Annotated[tuple[NatsUrl, ...], Meta(min_length=1, max_length=9)]
    ca_file: Path | None = None
    allow_plain_text: bool = False

    def __post_init__(self) -> None:
        for index, server in enumerate(self.servers):
            key = f"servers[{index}]"
            if server.address in (each.address for each in self.servers[:index]):
                raise Invalid(key, "this server is listed twice", "Remove one")
            if not server.tls and self.ca_file:
                raise Invalid(key, "ca_file is of use only with TLS", "Write tls:// for nats://")
            if not (server.tls or server.address.is_loopback or self.allow_plain_text):
                remedy = "Write tls:// for nats://, or set allow_plain_text = true inside a VPN"
                raise Invalid(key, "grants would cross the network unprotected", remedy)


class NetworkSettings(NatsCluster):
    """A station's `[network]`: the NATS cluster and the station's login."""

    user: str | None = None
    password: Secret | None = None
    certificate: Path | None = None
    key: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.login

    @property
    def login(self) -> NatsLogin:
        return NatsLogin(
            user=self.user, password=self.password, certificate=self.certificate, key=self.key
        )
