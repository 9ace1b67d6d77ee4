"""Scoring a live policy: one that is in memory, and has no name on a command line."""

import os
import tempfile
from collections.abc import Sequence
from typing import Any

from eval.comparison import Comparison
from eval.execution.collecting import RowCache
from eval.policies.policy_specs import PolicySpec, live_spec
from eval.policies.problems_and_days import load_distinct
from eval.presenting.by_problem import policy_by_problem
from eval.presenting.summary import problem_table
from eval.presenting.tables import Table
from eval.storage.results import Results
from rotation_env import InputError
from rotation_env.declarations import Wrap
from rotation_env.problems.problem_file import ProblemSource

# The rows of our own policies, which every call of `evaluate` would otherwise replay.
BASELINE_ROWS: RowCache = {}


def evaluate(
    policy: Any,
    problem: ProblemSource | Sequence[ProblemSource] = "lifting-1",
    *,
    name: str = "mine",
    against: Sequence[str] = ("robust", "recourse", "lookahead"),
    information: str | None = None,
    actions: str | None = None,
    wrap: Wrap | None = None,
    batched: bool | None = None,
    forecast: bool | None = None,
    reward: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    **comparison: Any,
) -> Table:
    """Score a live policy beside some baselines, and return the table.

    The table has a row for each policy. With one problem its columns are the measures,
    and with several it has a column for each problem.

    Our own policies play each day once in a process. Later calls reuse their rows,
    except under a rule or an objective of yours.

    Args:
        policy: A callable from observation to action, or a Stable-Baselines3 model. A
            list of either stands for the training seeds of one agent.
        problem: A name, a path or a `Problem`, which may have a rule, or a list of
            several. The policy must fit them all.
        name: What the table calls the policy.
        against: The other policies, by their names on the command line.
        information: The policy's level of information. This and the next five are as
            for `declare`, and override what the policy declares.
        actions: The form of its actions.
        wrap: A function that puts its wrappers around an env.
        batched: Whether it takes a batch of observations.
        forecast: Whether its observations hold the forecast.
        reward: The reward that its wrappers are paid.
        out: A folder for the rows and the HTML report. By default nothing is kept.
        overwrite: Discard the rows that `out` holds, and play every policy again.
        resume: Keep the rows that `out` holds of your policies, rule or objective,
            which are otherwise played again. It is your word that none has changed.
        comparison: `scenarios`, `days`, `objective` and the MIPs' options, as for
            `Comparison`.

    Raises:
        RuntimeError: If a policy raises, with its traceback and its scenario.
    """
    sources: Any = problem if isinstance(problem, list | tuple) else [problem]
    problems, _ = load_distinct(sources)
    if not problems:
        raise InputError("there is nothing to play; name at least one problem")
    if name in against:
        raise InputError(f"the name {name!r} is taken by a policy in `against`")

    overrides: dict[str, Any] = {
        "information": information,
        "actions": actions,
        "wrap": wrap,
        "batched": batched,
        "forecast": forecast,
        "reward": reward,
    }
    seeds = policy if isinstance(policy, list | tuple) else [policy]
    policies: list[str | PolicySpec] = list(against)
    for number, seed in enumerate(seeds):
        seed_name = name if len(seeds) == 1 else f"{name}#{number}"
        policies.append(live_spec(seed, problems, seed_name, name, **overrides))

    with tempfile.TemporaryDirectory() as scratch:
        results = Comparison(problems, policies, **comparison).run(
            out or scratch,
            overwrite=overwrite,
            resume=resume,
            command="eval.evaluate(...)",
            report=out is not None,
            row_cache=None if overwrite else BASELINE_ROWS,
        )
    if results.failures:
        raise RuntimeError("\n".join(results.failures))
    return _table_of(results)


def _table_of(results: Results) -> Table:
    if len(results.problems) == 1:
        table = problem_table(results, results.problems[0])
    else:
        table = policy_by_problem(results)
    notes = [f"Note: {note}." for note in results.notes]
    table.note = " ".join(filter(None, [table.note, *notes]))
    return table
