"""Sends one call to the back end: as the charger wrote it, or, once that is refused, mended."""

from typing import NamedTuple
from uuid import uuid4

from edgectl.chargers.upstream.queue import UpstreamCall
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import CallFailed, ErrorAnswer, Link, Request, Unanswered


class DeliveryResult(NamedTuple):
    """What came of sending one call to the back end.

    `answer` is None if the call was refused, which `failure` then tells of.
    """

    answer: Payload | None
    failure: CallFailed | None
    is_mended: bool = False

    @property
    def is_unsupported(self) -> bool:
        return isinstance(self.failure, ErrorAnswer) and self.failure.unsupported

    @property
    def is_final(self) -> bool:
        """It is refused for its schema, and cannot be mended any further."""
        return isinstance(self.failure, ErrorAnswer) and self.failure.is_about_schema


async def deliver(link: Link, call: UpstreamCall, *, mend_after_any_error: bool) -> DeliveryResult:
    """Raises `Unanswered`.

    Mending may cost a signature, which a passing error must not. Some back ends, though, have no
    other answer to a broken schema.
    """
    delivery = await _try(link, Request(call.action, call.payload))
    if delivery.failure and (delivery.is_final or mend_after_any_error):
        tidy = schemas.request(link.protocol, call.action).tidy(call.payload)
        if tidy is not call.payload:
            return (await _try(link, Request(call.action, tidy)))._replace(is_mended=True)
    return delivery


async def _try(link: Link, request: Request) -> DeliveryResult:
    """Each has a new message id, as some back ends refuse a known one."""
    try:
        answer = await link.call_raw(request, uuid4().hex)
    except Unanswered:
        raise
    except CallFailed as failure:
        return DeliveryResult(None, failure)
    schema = schemas.response(link.protocol, request.action)
    if not schema.accepts(tidied := schema.tidy(answer)):
        return DeliveryResult(None, CallFailed("its answer breaks the schema"))
    return DeliveryResult(answer if request.action == "DataTransfer" else tidied, None)
