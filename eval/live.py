"""Scoring a policy that is in memory."""

import os
import tempfile
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from eval.comparison import Comparison
from eval.presenting.summary import problem_table
from eval.presenting.tables import Table
from eval.running.entrants import Entrant
from rotation_env import InputError, Policy, Problem, load_problem
from rotation_env.policy import needs_of
from rotation_env.problems.problem_file import ProblemSource


@dataclass(frozen=True)
class _Live(Entrant):
    policy: Policy = field(compare=False)
    needs: dict[str, str] = field(compare=False)

    def build(self, problem: Problem, objective: str, time_limit: float) -> tuple[Policy, dict[str, str]]:
        return self.policy, self.needs


def evaluate(
    policy: Any,
    problem: ProblemSource = "lifting-1",
    *,
    name: str = "mine",
    against: Sequence[str] = ("robust", "recourse", "lookahead"),
    information: str | None = None,
    actions: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    **comparison: Any,
) -> Table:
    """Score a live policy beside some baselines, and return the table.

    Args:
        policy: a callable from observation to action, a Stable-Baselines3 model, or a list of either:
            training seeds of one agent.
        information, actions: override what the policy declares.
        out: a folder for the rows and the report. By default nothing is kept.
        comparison: `scenarios`, `days`, `objective` and `time_limit`, as for `Comparison`.

    Raises:
        RuntimeError: if a policy raises, with its traceback and scenario.
    """
    loaded = load_problem(problem)
    if name in against:
        raise InputError(f"the name {name!r} is taken by a policy in `against`")
    seeds = list(policy) if isinstance(policy, list | tuple) else [policy]
    given = {key: value for key, value in (("information", information), ("actions", actions)) if value}
    entrants: list[str | Entrant] = list(against)
    for number, seed in enumerate(seeds):
        playing = _as_policy(seed, loaded, (needs_of(seed) | given)["information"])
        label = name if len(seeds) == 1 else f"{name}#{number}"
        # Nothing tells whether a live object has changed, so its rows are never taken up again.
        entrants.append(_Live(label, name, uuid.uuid4().hex, playing, needs_of(playing) | given))
    with tempfile.TemporaryDirectory() as scratch:
        request = Comparison([loaded], entrants, **comparison)
        results = request.run(out or scratch, overwrite=overwrite, command="eval.evaluate(...)", report=out is not None)
    if results.failures:
        raise RuntimeError("\n".join(results.failures))
    return problem_table(results, loaded.name)


def _as_policy(candidate: Any, problem: Problem, information: str) -> Policy:
    if hasattr(candidate, "predict") and hasattr(candidate, "get_vec_normalize_env"):
        from agents.stock.live import ModelPolicy

        return ModelPolicy(candidate, problem, information)
    if not callable(candidate):
        raise InputError(f"a policy is a callable or a Stable-Baselines3 model; got {type(candidate).__name__}")
    return candidate
