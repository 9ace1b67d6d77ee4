"""Which of a folder's rows still hold for a new request. Requests are descriptions, as in `run.json`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from baselines.report.heuristic import SHAKEN_HOURS
from baselines.report.policies import MOST_SIMULATED_CELLS
from eval.running.fingerprints import any_changed, same_policy

Run = dict[str, Any]
TIMED_POLICIES = ("mip", "mip-total")
_USING_THE_HEURISTIC = ("robust", "static", "recourse", "recourse@hour-ahead", "clairvoyant", *TIMED_POLICIES)


class Outdated(NamedTuple):
    """The names whose stored rows are of something that has changed since."""

    problems: set[str]
    policies: set[str]
    pairs: set[tuple[str, str]]  # of a problem and a policy

    def causes(self, problem: str, policy: str) -> set[str]:
        """Which of the two has changed. Empty if their rows hold."""
        changed = policy in self.policies or (problem, policy) in self.pairs
        return ({problem} & self.problems) | ({policy} if changed else set())


def other_days(stored: Run, run: Run) -> list[str]:
    """What differs so that no row could hold."""
    kinds = [(each["days"]["name"], bool(each["days"]["recorded"])) for each in (stored, run)]
    return ["days"] * (kinds[0] != kinds[1]) + ["objective"] * (stored["objective"] != run["objective"])


def all_held(run: Run) -> Run:
    """The run, widened to what earlier runs left in its folder."""
    left = run.get("left_out", {})
    return {
        "problems": left.get("problems", {}) | run["problems"],
        "policies": left.get("policies", {}) | run["policies"],
        "recorded": left.get("recorded", {}) | run["days"]["recorded"],
        "time_limit": run["time_limit"] or left.get("time_limit"),
        "ends": sorted({*left.get("ends", ()), run["scenarios"]}),
    }


def outdated(stored: Run, run: Run, earlier_digests: Mapping[str, list[str]]) -> Outdated:
    """`earlier_digests` has, by problem, the digests that its recorded days had as each day was added."""
    held, now = all_held(stored), all_held(run)
    problems = {name for name, entry in run["problems"].items() if held["problems"].get(name, entry) != entry}
    problems |= {
        name
        for name, digest in now["recorded"].items()
        if held["recorded"].get(name, digest) not in (digest, *earlier_digests.get(name, ()))
    }
    policies = {
        name
        for name, entry in run["policies"].items()
        if not same_policy(held["policies"].get(name, entry), entry)
        or any_changed(stored.get("reads", {}).get(name, {}))
        or (name in TIMED_POLICIES and held["time_limit"] != run["time_limit"])
    }
    # Release 0.1, which wrote format 1, searched long days and large crews more slowly, and to other schedules.
    shapes = {name: entry["shape"] for name, entry in held["problems"].items() if stored["format"] == 1}
    large = [
        name for name, shape in shapes.items() if shape[0] > SHAKEN_HOURS or math.prod(shape) > MOST_SIMULATED_CELLS
    ]
    return Outdated(problems, policies, {(name, policy) for name in large for policy in _USING_THE_HEURISTIC})


def grown(stored: Run, run: Run, changed: Outdated) -> Run:
    """`run`, with what the folder must remember of the rows that it leaves out, and of those that it keeps."""
    held, now = all_held(stored), all_held(run)
    left_out = {
        part: {name: entry for name, entry in held[part].items() if name not in now[part]}
        for part in ("problems", "policies", "recorded")
    }
    left_out |= {"time_limit": held["time_limit"], "ends": held["ends"]}
    reads = {name: digests for name, digests in stored.get("reads", {}).items() if name not in changed.policies}
    return run | {"left_out": left_out, "reads": reads, "bounds": stored.get("bounds", {})}
