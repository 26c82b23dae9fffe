"""Sends one call to the back end: as the charger wrote it, or, once that is refused, mended."""

from typing import NamedTuple
from uuid import uuid4

from edgectl.chargers.upstream.queue import UpstreamCall
from edgectl.chargers.wire import schemas
from edgectl.chargers.wire.frames import Payload
from edgectl.chargers.wire.link import CallError, CallFailed, Link, Request, Unanswered


class Delivery(NamedTuple):
    """`answer` is None if the call was refused, which `failure` then tells of."""

    answer: Payload | None
    failure: CallFailed | None
    mended: bool

    @property
    def is_unsupported(self) -> bool:
        return isinstance(self.failure, CallError) and self.failure.unsupported

    @property
    def is_final(self) -> bool:
        """It is refused for its schema, and cannot be mended any further."""
        return isinstance(self.failure, CallError) and self.failure.is_about_schema


async def deliver(link: Link, call: UpstreamCall, *, mended: bool = False) -> Delivery:
    """Raises `Unanswered`. Each try has a new message id, as some back ends refuse a known one."""
    tidy = schemas.request(link.protocol, call.action).tidy(call.payload)
    try:
        request = Request(call.action, tidy if mended else call.payload)
        answer = await link.call_raw(request, uuid4().hex)
    except Unanswered:
        raise
    except CallFailed as failure:
        if mended or tidy is call.payload:
            return Delivery(None, failure, mended)
        if isinstance(failure, CallError) and failure.is_about_schema:
            return await deliver(link, call, mended=True)
        return Delivery(None, failure, True)
    schema = schemas.response(link.protocol, call.action)
    if not schema.accepts(tidied := schema.tidy(answer)):
        return Delivery(None, CallFailed("its answer breaks the schema"), mended)
    return Delivery(answer if call.action == "DataTransfer" else tidied, None, mended)
