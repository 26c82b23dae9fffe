"""How much of the possible saving each policy makes, on real data, with every trace audited.

    python -m benchmarks.saving [--policy NAME,…] [--risk SHARE] [--set KEY=VALUE]… [SET or NAME…]

The sets `shared`, `tuning` and `held-out` tell a policy each vehicle's true needs. `stated`,
`stated-tuning` and `stated-held-out` tell it what a live station knows. The default is every policy
on all six. `--set` changes a key of `[vehicles]` or `[policy]`.
"""

import argparse
import sys
from collections.abc import Sequence
from statistics import fmean

from benchmarks.scoring import ONE_STATION, SETS, Score, scenario_named, score
from edgectl.control.policies import POLICY_NAMES, PolicyName
from edgectl.settings.changes import Changes, parse_value


def row(name: str, policy: str, result: Score) -> str:
    cells = [f"{name:25}{policy:10}{result.replay_cpu_s:6.1f}"]
    if result.cost is not None:
        cells.append(f"{result.cost:10.2f}{result.saving_share:8.3f}{result.delivered_share:11.4f}")
        cells.append(f"{result.short_share:8.4f}")
    for key, node in result.nodes.items():
        cells.append(f"\n    {key}: " + ", ".join(f"{what} {n:g}" for what, n in node.items()))
    return "".join(cells)


def report(names: Sequence[str], policies: Sequence[PolicyName], changes: Changes) -> None:
    """Feeders are left out of the mean, as their yardsticks know each node's true load."""
    shares: dict[PolicyName, list[tuple[float, float]]] = {}
    for name in names:
        with scenario_named(name, changes) as scenario:
            for policy in policies:
                result = score(scenario, policy)
                print(row(name, policy, result), flush=True)
                if result.saving_share is not None and not result.nodes:
                    both = result.saving_share, result.short_share or 0.0
                    shares.setdefault(policy, []).append(both)
    for policy, each in shares.items():
        if len(each) > 1:
            saving, short = map(fmean, zip(*each, strict=True))
            print(f"{f'mean of {len(each)} single sites':25}{policy:26}{saving:8.3f}{short:19.4f}")


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default=",".join(POLICY_NAMES))
    parser.add_argument("names", nargs="*", default=list(SETS), help=f"such as {ONE_STATION[0]}")
    parser.add_argument("--risk", type=float, help="short for --set vehicles.risk=SHARE")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args(arguments)
    changes = {key: parse_value(text) for key, _, text in (s.partition("=") for s in options.set)}
    if options.risk is not None:
        changes["vehicles.risk"] = options.risk
    policies = options.policy.split(",")
    if unknown := set(policies) - set(POLICY_NAMES):
        parser.error(f"no such policy: {', '.join(unknown)}")
    shares = f"{'saving':>8}{'delivered':>11}{'short':>8}"
    print(f"{'scenario':25}{'policy':10}{'CPU s':>6}{'cost':>10}{shares}")
    for name in options.names:
        report(SETS.get(name, [name]), policies, changes)


if __name__ == "__main__":
    main(sys.argv[1:])
