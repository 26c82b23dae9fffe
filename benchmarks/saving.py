"""How much of the possible saving each policy makes, on real data, with every trace audited.

    python -m benchmarks.saving [--policy NAME,…] [SET or SCENARIO…]

The sets are `shared`, `tuning` and `held-out`. The default is every policy on all three.
"""

import argparse
import sys
from collections.abc import Sequence
from statistics import fmean

from benchmarks.scoring import ONE_STATION, SETS, Score, scenario_named, score
from edgectl.control.policies import POLICY_NAMES, PolicyName


def row(name: str, policy: str, result: Score) -> str:
    cells = [f"{name:25}{policy:10}{result.replay_cpu_s:6.1f}"]
    if result.cost is not None:
        cells.append(f"{result.cost:10.2f}{result.saving_share:8.3f}{result.delivered_share:11.4f}")
    for key, node in result.nodes.items():
        cells.append(f"\n    {key}: " + ", ".join(f"{what} {n:g}" for what, n in node.items()))
    return "".join(cells)


def report(names: Sequence[str], policies: Sequence[PolicyName]) -> None:
    """Feeders are left out of the mean, as their yardsticks know each node's true load."""
    shares: dict[PolicyName, list[float]] = {}
    for name in names:
        with scenario_named(name) as scenario:
            for policy in policies:
                result = score(scenario, policy)
                print(row(name, policy, result), flush=True)
                if result.saving_share is not None and not result.nodes:
                    shares.setdefault(policy, []).append(result.saving_share)
    for policy, each in shares.items():
        if len(each) > 1:
            print(f"{f'mean of {len(each)} single sites':25}{policy:26}{fmean(each):8.3f}")


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default=",".join(POLICY_NAMES))
    parser.add_argument("names", nargs="*", default=list(SETS), help=f"such as {ONE_STATION[0]}")
    options = parser.parse_args(arguments)
    policies = options.policy.split(",")
    if unknown := set(policies) - set(POLICY_NAMES):
        parser.error(f"no such policy: {', '.join(unknown)}")
    print(f"{'scenario':25}{'policy':10}{'CPU s':>6}{'cost':>10}{'saving':>8}{'delivered':>11}")
    for name in options.names:
        report(SETS.get(name, [name]), policies)


if __name__ == "__main__":
    main(sys.argv[1:])
