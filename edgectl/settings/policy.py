"""The [policy] table: which policy values energy, and the constants of the paper's."""

from edgectl.control.policies import DEFAULT_POLICY, Policy, PolicyName, make_policy
from edgectl.control.policies.paper import PaperOptions
from edgectl.settings.values import NonNegative, Positive, Table


class PaperSettings(Table):
    """`[policy.paper]`: the constants of the paper's algorithm.

    V, C_max, U_max and λ_max. Those left out follow from Theorem 2 and the station's past.
    """

    v: Positive | None = None
    max_price_per_mwh: Positive | None = None
    max_wind_kw: Positive | None = None
    max_lambda_kwh: NonNegative = 1.0

    def options(self) -> PaperOptions:
        return PaperOptions(
            v=self.v,
            max_price_per_mwh=self.max_price_per_mwh,
            max_generation_kw=self.max_wind_kw,
            max_lambda_kwh=self.max_lambda_kwh,
        )


class PolicySettings(Table):
    name: PolicyName = DEFAULT_POLICY
    paper: PaperSettings = PaperSettings()

    def policy(self) -> Policy:
        """Create the policy for one station."""
        return make_policy(self.name, self.paper.options())
