"""Errors in talking to a Modbus device. Each message is fit for an operator."""

_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "still working on it",
    6: "busy",
    10: "the gateway has no path to this unit",
    11: "the unit behind the gateway does not answer",
}
_ILLEGAL_REQUEST_CODES = range(4)
DEVICE_FAILURE = 4
GATEWAY_CODES = (10, 11)


class DeviceError(Exception):
    """The device answers, but not with what is needed. It is also the base of the others."""

    is_final = True
    """Whether the same request would fail again, as against a passing fault."""


class LinkDown(DeviceError):
    """There is no connection, so all units on the link are out of reach."""

    is_final = False


class NoAnswer(DeviceError):
    """The unit is silent, or its reply is not the one to our request."""

    is_final = False


class ExceptionResponse(DeviceError):
    """The device answered with a Modbus exception."""

    def __init__(self, request: str, code: int) -> None:
        meaning = _EXCEPTIONS.get(code, "unknown")
        super().__init__(f"{request} was refused with exception {code} ({meaning})")
        self.code, self.is_final = code, code in _ILLEGAL_REQUEST_CODES


class LayoutChanged(DeviceError):
    """The registers are no longer where they were found, as after a firmware update."""


class WrongDevice(DeviceError):
    """The device is not the one that its profile describes."""

    def __init__(self, manufacturer: str | None, model: str | None, evidence: str) -> None:
        super().__init__(
            f"this seems to be no {manufacturer} {model}, as {evidence}; "
            "check its profile, address and unit"
        )


class FlashBudgetSpent(DeviceError):
    """A register that is kept in flash has been written as often as a day allows."""

    def __init__(self, address: int, times: int) -> None:
        super().__init__(
            f"register {address} was written {times} times in 24 hours, and more would wear its "
            "flash; another program may be changing it back"
        )
