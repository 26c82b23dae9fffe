"""The [web] table: where pages and API are served, and who may use them."""

import re
from pathlib import Path
from typing import Annotated

from msgspec import Meta

from edgectl.settings.values import Address, Invalid, Secret, Table

MIN_TOKEN_LENGTH = 16


class WebSettings(Table):
    """`[web]`. Without a `token`, the station makes one and keeps it in its state directory."""

    listen: Address = Address("127.0.0.1", 8080)
    token: Secret | None = None
    read_token: Secret | None = None
    loopback_reads: bool = True
    editing: bool = True
    public_url: str | None = None
    certificate: Path | None = None
    key: Path | None = None
    currency: Annotated[str, Meta(max_length=8)] = ""

    def __post_init__(self) -> None:
        check_token("token", self.token)
        check_token("read_token", self.read_token)
        if self.read_token and _text(self.read_token) and self.read_token == self.token:
            raise Invalid("read_token", "it is the same as token", "Give readers their own")
        if self.public_url is not None and not re.fullmatch(
            r"https?://(\[[0-9a-f:.]+\]|[a-z0-9_.-]+)(:\d{1,5})?(/[\w.~-]+)*/?",
            self.public_url,
            re.ASCII | re.IGNORECASE,
        ):
            remedy = 'Write the address that a phone opens, such as "https://depot.example.org"'
            raise Invalid("public_url", "this is not a web address", remedy)
        if self.key and not self.certificate:
            raise Invalid("key", "there is no certificate to go with it", "Add certificate")


def check_token(key: str, token: Secret | None) -> None:
    text = _text(token) if token else None
    if text is not None and not re.fullmatch(rf"[!-~]{{{MIN_TOKEN_LENGTH},512}}", text):
        cause = f"a token needs {MIN_TOKEN_LENGTH} to 512 ASCII characters, without spaces"
        raise Invalid(key, cause, "Make one with: openssl rand -hex 16")


def _text(secret: Secret) -> str | None:
    try:
        return secret.reveal()
    except LookupError:
        return None
