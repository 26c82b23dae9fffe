"""The [mqtt] table: the broker that the station publishes to, as for Home Assistant."""

from pathlib import Path
from typing import Annotated, TypeAlias

from msgspec import Meta

from edgectl.settings.values import Address, Invalid, Secret, Table

Topic: TypeAlias = Annotated[
    str,
    Meta(
        pattern=r"\A[A-Za-z0-9_-]{1,64}(/[A-Za-z0-9_-]{1,64}){0,7}\Z",
        description="words of letters, digits, '-' and '_', with '/' between them",
    ),
]


class MqttSettings(Table):
    broker: Address
    username: str | None = None
    password: Secret | None = None
    tls: bool = False
    ca_file: Path | None = None
    prefix: Topic = "edgectl"
    discovery: bool = True
    discovery_prefix: Topic = "homeassistant"
    commands: bool = False
    interval_seconds: Annotated[float, Meta(ge=1, le=3600)] = 10.0

    def __post_init__(self) -> None:
        if self.password and not self.username:
            raise Invalid("password", "there is no username to go with it", "Add username")
        if self.ca_file and not self.tls:
            raise Invalid("ca_file", "it is of use only with TLS", "Add tls = true")
