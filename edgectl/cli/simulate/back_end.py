"""The emulated back end that a station file describes."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from urllib.parse import urlsplit

import click

from edgectl.errors import RunError
from edgectl.settings.reader import error_at
from edgectl.settings.station import StationSettings
from edgectl.settings.values import Address
from simulators import BackEnd

_CLOSED_TRANSACTIONS_KEPT = 1000
_VIOLATIONS_SHOWN = 20


@asynccontextmanager
async def emulated_back_end(settings: StationSettings, file: Path) -> AsyncIterator[BackEnd]:
    """Serve `[ocpp.upstream]`. It reports on stderr, since stdout may be JSON lines."""
    address = _address(settings, file)
    back_end = BackEnd(
        host=address.host,
        port=address.port,
        passwords=_passwords(settings),
        keep=_CLOSED_TRANSACTIONS_KEPT + sum(charger.outlets for charger in settings.chargers),
    )
    # Synthetic vehicles share the few tags that a file lists.
    back_end.rules.concurrent_tx_v16 = False
    back_end.tags.update({tag.id: "Blocked" for tag in settings.tags if tag.blocked})
    async with AsyncExitStack() as stack:
        try:
            await stack.enter_async_context(back_end)
        except OSError as error:
            remedy = "Give ocpp.upstream.url a free port, or leave out --back-end"
            raise RunError(f"{file}: the back end cannot be served: {error}. {remedy}.") from None
        click.echo(f"Emulating a back end at {address}", err=True)
        yield back_end
        _report(back_end)


def _address(settings: StationSettings, file: Path) -> Address:
    remedy = 'Set [ocpp.upstream] url = "ws://127.0.0.1:9100/ocpp", or leave out --back-end'
    if not settings.ocpp.upstream:
        raise error_at(file, "ocpp.upstream", "there is no back end to emulate", remedy)
    parts = urlsplit(settings.ocpp.upstream.url)
    address = Address(parts.hostname or "", parts.port or 80)
    if parts.scheme != "ws" or not address.is_loopback:
        cause = "only a ws:// address on this machine can be emulated"
        raise error_at(file, "ocpp.upstream.url", cause, remedy)
    return address


def _passwords(settings: StationSettings) -> dict[str, str | None]:
    passwords = {}
    for charger in settings.chargers:
        secret = charger.upstream_password or charger.password
        passwords[charger.upstream_id or charger.id] = secret.reveal() if secret else None
    return passwords


def _report(back_end: BackEnd) -> None:
    transactions, violations = back_end.transactions, back_end.violations
    bills_wh = [each.energy_wh or 0 for each in transactions if each.whole]
    click.echo(
        f"The back end holds {len(bills_wh)} whole transactions of {sum(bills_wh) / 1000:.2f} kWh "
        f"and {len(transactions) - len(bills_wh)} others, and saw {len(violations)} violations",
        err=True,
    )
    for violation in violations[-_VIOLATIONS_SHOWN:]:
        click.echo(f"  {violation}", err=True)
