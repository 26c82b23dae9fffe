"""A rolling plan over several scenarios at once, handed to the market as prices."""

from edgectl.control.policies.lookahead.policy import Lookahead

__all__ = ["Lookahead"]
