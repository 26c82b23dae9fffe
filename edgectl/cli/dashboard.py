"""`edgectl dashboard`: print the address that signs in to a station's dashboard."""

from pathlib import Path

import click

from edgectl.errors import RunError
from edgectl.settings.station import StationSettings, load_station
from edgectl.web.setup.first_run import FirstRun
from edgectl.web.station.keys import TOKEN_FILE, local_url, read_secret, sign_in_url


@click.command()
@click.argument("station_file", metavar="STATION.toml", type=click.Path(path_type=Path))
@click.option("--token", "only_token", is_flag=True, help="Print the token alone, for a script.")
def command(station_file: Path, only_token: bool) -> None:
    """Print the address that signs in to a station's dashboard. Treat it as a password."""
    first_run = FirstRun(station_file)
    if first_run.is_due() and (url := first_run.served_at()):
        token = _kept_token(first_run.state_dir)
    else:
        settings = load_station(station_file, need_secrets=False)
        web, token = settings.web, token_of(settings)
        url = web.public_url or local_url(web, web.listen.port)
    click.echo(token if only_token else sign_in_url(url, token))


def token_of(settings: StationSettings) -> str:
    if given := settings.web.token:
        try:
            return given.reveal()
        except LookupError:
            raise RunError(
                "web.token is in a file or credential that cannot be read from here. "
                "Read it there, and paste it into the dashboard."
            ) from None
    return _kept_token(settings.state_dir)


def _kept_token(state_dir: Path) -> str:
    path = state_dir / TOKEN_FILE
    try:
        token = read_secret(path)
    except OSError as error:
        raise RunError(
            f"{path} cannot be read ({error.strerror}). Try as root, with sudo."
        ) from None
    if token is None:
        raise RunError(f"there is no token in {path} yet. Start the station, which makes one.")
    return token
