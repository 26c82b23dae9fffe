"""Checks the `url` and `token` of a table that names a feed."""

from urllib.parse import urlsplit

from edgectl.settings.values import Address, Invalid, Secret


def check_url(url: str | None, token: Secret | None) -> None:
    if url is not None and not _is_web_address(url):
        raise Invalid("url", "this is not a web address", 'Write it as "https://host/path"')
    if token and url and not _is_private(url):
        raise Invalid("url", "the token would cross the network unencrypted", "Use https")


def _is_private(url: str) -> bool:
    parts = urlsplit(url)
    return parts.scheme == "https" or Address(parts.hostname or "", 0).is_loopback


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
