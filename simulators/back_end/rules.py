"""The points on which SteVe and CitrineOS differ."""

from dataclasses import dataclass
from typing import Literal

Product = Literal["steve", "citrineos"]


@dataclass(slots=True, kw_only=True)
class Rules:
    """How strict a back end is. Each default is that of the stricter product."""

    versions: tuple[str, ...] = ("2.0.1", "1.6")
    one_socket: bool = True
    unique_message_ids: bool = True
    one_open_call: bool = True
    blocks_until_accepted: bool = True
    exact_schema: bool = True
    schema_error: str = "FormatViolation"
    unknown_action_error: str = "NotImplemented"
    merges_repeated_starts: bool = False
    books_refused_starts: bool = False
    needs_status_first: bool = True
    ids_per_charger: bool = True
    checks_stops: bool = True
    checks_readings: bool = True
    concurrent_tx_v16: bool = True
    concurrent_tx_v201: bool = False


def rules_of(product: Product | None) -> Rules:
    match product:
        case None:
            return Rules()
        case "steve":
            return Rules(
                versions=("1.6",),
                one_socket=False,
                one_open_call=False,
                blocks_until_accepted=False,
                exact_schema=False,
                schema_error="PropertyConstraintViolation",
                merges_repeated_starts=True,
                books_refused_starts=True,
                needs_status_first=False,
                ids_per_charger=False,
            )
        case "citrineos":
            return Rules(
                unique_message_ids=False,
                unknown_action_error="InternalError",
                checks_stops=False,
                checks_readings=False,
            )
    raise ValueError(f'a back end is like "steve" or "citrineos", not {product!r}')
