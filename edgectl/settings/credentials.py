"""Where a `{ credential = "name" }` secret is found."""

import os
from pathlib import Path

from edgectl.settings.values import Invalid

CREDENTIALS = "credentials"
"""The folder, beside a settings file, that systemd is told to load its credentials from."""
WHOLE_FOLDER = "edgectl"
"""The id under which systemd loads that whole folder. It puts this and "_" before each name."""


def credential_file(name: str, settings_folder: Path) -> Path:
    """Return systemd's copy of a credential or, outside systemd, the one beside the settings."""
    source = settings_folder / CREDENTIALS / name
    if passed := os.environ.get("CREDENTIALS_DIRECTORY"):
        for copy in (Path(passed, name), Path(passed, f"{WHOLE_FOLDER}_{name}")):
            if copy.exists():
                return copy
    elif os.access(source.parent, os.X_OK):
        return source
    cause = f"systemd has not passed the credential {name!r}, and it cannot be read from here"
    remedy = (
        f"Put it in {source}, run edgectl install again (or add LoadCredential={name}:PATH to a "
        "unit of your own), and restart the service: a reload brings no new credentials"
    )
    raise Invalid("", cause, remedy)
