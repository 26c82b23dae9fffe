"""Why a port could not be opened, in words."""

import errno
import os

_LOW_PORT_REMEDY = (
    "Use a port from 1024 up, or run edgectl install again with --low-ports and restart the service"
)


def cause_and_remedy(error: OSError | UnicodeError, remedy: str) -> str:
    """`remedy` is for an address that is taken or wrong."""
    if isinstance(error, UnicodeError):  # As for two dots in a row.
        return f"this is not a host's name or address. {remedy}."
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
    return f"{cause}. {_LOW_PORT_REMEDY if error.errno == errno.EACCES else remedy}."
