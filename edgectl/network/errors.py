"""Why a service turns a caller down. Each carries a sentence or two for that caller."""


class ServiceError(Exception):
    pass


class InvalidRequest(ServiceError):
    """What was asked for cannot be done as it stands."""


class Conflict(ServiceError):
    """It clashes with something asked for earlier."""


class Unavailable(ServiceError):
    """It may succeed later, or at another instance."""
