"""Why a service turns a caller down. Each carries a sentence or two for that caller."""


class Refused(Exception):
    pass


class Unfit(Refused):
    """What was asked for cannot be done as it stands."""


class Conflict(Refused):
    """It clashes with something asked for earlier."""


class Unavailable(Refused):
    """It may succeed later, or at another instance."""
