"""The errors with which a service refuses a caller. Each message is meant for that caller."""


class InvalidRequest(Exception):
    """The request cannot be met as it stands."""


class Conflict(Exception):
    """The request clashes with an earlier one."""


class Unavailable(Exception):
    """The request may succeed later, or at another instance."""
