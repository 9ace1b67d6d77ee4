"""The command `python -m eval.staffing`, which says whom to hire.

It follows the 2004 report's two stages on one day that is known in advance, with the
four models that `baselines/mip/staffing.py` describes and solves.

A crew that is just enough for one known day may be too small for others. So the command
then plays that crew on the protocol's days, and counts how often someone ends above a
JSI of 1.5. It prints all this, and writes it to `staffing.json`.
"""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from baselines import make_policy
from baselines.mip.solution import IDLE_LOST_DAYS, SLACK, Score, Solution, check_no_rule
from baselines.mip.solver_limits import MAX_TIME_LIMIT
from baselines.mip.staffing import Staffing, plan_staffing
from eval.policies.problems_and_days import PROTOCOL_SCENARIOS
from eval.presenting.tables import Table
from eval.statistics.intervals import proportion_interval
from rotation_env import InputError, JobRotationEnv, Problem, play_day
from rotation_env.arguments import problem_argument
from rotation_env.ergonomics.injury import CLIFF_START
from rotation_env.rendering import day_text
from rotation_env.support import cli
from rotation_env.support.errors import check_number
from rotation_env.support.files import locked_folder, write_json

FORMAT = 1  # of `staffing.json`
_DESCRIPTION = (
    "Whom to hire: the 2004 report's two-stage procedure on one known day, "
    "then that crew on uncertain days."
)
_TIME_LIMIT_RANGE = (1e-9, MAX_TIME_LIMIT)  # seconds
_CAP_RANGE = (0, 1e6)  # JSI
_AIMS = {
    "I": "least max JSI",
    "III": "least labour cost",
    "IV": "least lost days at that cost",
}
# The fields of a `Score` that `staffing.json` holds.
_SCORE_NUMBERS = ("max_jsi", "total_lost_days", "total_lost_days_all", "labor_cost")
_SCORE_ARRAYS = ("schedule", "hired", "jsi")


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    time_limit = check_number("--time-limit", options.time_limit, *_TIME_LIMIT_RANGE)
    if options.cap is not None:
        check_number("--cap", options.cap, *_CAP_RANGE)
    problem = problem_argument(options.problem)
    check_no_rule(problem)
    if any(worker.absence for worker in problem.workers):
        raise InputError(
            "the report's staffing models hire for a whole day, "
            f"and {problem.name!r} has absence"
        )
    scenario = options.scenario
    jsi = problem.scenarios(1, first=scenario).jsi[0]

    with locked_folder(options.out):
        staffing = plan_staffing(problem, jsi, time_limit, options.cap)
        day = f"the protocol's scenario {scenario}, known in advance"
        print(models_table(staffing, f"{problem.name}, on {day}"))
        for model, reason in staffing.reasons.items():
            print(f"Model {model}: {reason}.")
        record = {
            "format": FORMAT,
            "problem": problem.name,
            "scenario": scenario,
            "time_limit": time_limit,
            **_models_record(staffing),
        }
        chosen = staffing.recommended
        if chosen is not None:
            days_over = days_over_threshold(problem, chosen)
            print(_recommendation(problem, chosen, days_over))
            record["hired"] = _hired_names(problem, chosen)
            record["recourse"] = {
                "scenarios": PROTOCOL_SCENARIOS,
                "over_threshold": days_over,
            }
        _store(options.out / "staffing.json", record)
    return 0


def days_over_threshold(problem: Problem, score: Score) -> int:
    """Count the protocol's days on which someone who is hired ends above 1.5.

    The crew that `score` hired rotates by `recourse`, without knowing the demands.
    """
    hired = tuple(problem.workers[index] for index in score.hired)
    with_hired_crew = replace(problem, workers=hired)
    env = JobRotationEnv(with_hired_crew)
    policy = make_policy("recourse", with_hired_crew)
    days = (play_day(env, policy, scenario) for scenario in range(PROTOCOL_SCENARIOS))
    return sum(_is_over_threshold(day.jsi.max()) for day in days)


def models_table(staffing: Staffing, title: str) -> Table:
    """Return a table with one row for each solve."""
    table = Table(
        title,
        {
            "model": "",
            "aim": "",
            "status": "",
            "hired": "d",
            "cost": "g",
            "max JSI": ".3f",
            "lost days": ".2f",
            "over all": ".2f",
            "bound": ".3f",
            "gap": ".2%",
        },
        note="I and II use the base crew, and III and IV the whole pool. 'Lost days' "
        "are over the hired; 'over all' adds 0.888 for each of the others, as the "
        "report does.",
    )
    for model in staffing.models:
        for aim, solution in _solves_by_aim(staffing, model).items():
            cells = _score_cells(solution.score)
            row = [model, aim, solution.status, *cells, solution.bound, solution.gap]
            table.rows.append(row)
    return table


def _parser() -> cli.Parser:
    parser = cli.Parser("eval.staffing", _DESCRIPTION)
    parser.add_argument("problem", metavar="NAME|PATH")
    parser.add_argument(
        "--scenario",
        type=int,
        default=0,
        metavar="K",
        help="the protocol's day to plan for",
    )
    parser.add_argument("--out", type=Path, default=Path("staffing"), metavar="DIR")
    parser.add_argument(
        "--time-limit",
        type=float,
        default=10.0,
        metavar="SECONDS",
        help="for each solve",
    )
    parser.add_argument(
        "--cap",
        type=float,
        metavar="JSI",
        help="Model II's cap (default: Model I's value)",
    )
    return parser


def _solves_by_aim(staffing: Staffing, model: str) -> dict[str, Solution]:
    """Return a model's solves. Model II has one for each cap, and the others one."""
    if model != "II":
        return {_AIMS[model]: staffing.models[model]}
    decimals = _decimals_that_tell_apart(list(staffing.second_by_cap))
    return {
        f"least lost days, JSI <= {cap:.{decimals}f}": solution
        for cap, solution in staffing.second_by_cap.items()
    }


def _decimals_that_tell_apart(caps: list[float]) -> int:
    """Return three, or more if two of these different caps would then look alike."""
    decimals = 3
    while len({f"{cap:.{decimals}f}" for cap in caps}) < len(caps):
        decimals += 1
    return decimals


def _score_cells(score: Score | None) -> list[float | None]:
    """Return the cells from `hired` to `over all`, empty if there is no schedule."""
    if score is None:
        return [None, None, None, None, None]
    return [
        len(score.hired),
        score.labor_cost,
        score.max_jsi,
        score.total_lost_days,
        score.total_lost_days_all,
    ]


def _is_over_threshold(jsi: float) -> bool:
    return bool(jsi > CLIFF_START + SLACK)


def _hired_names(problem: Problem, score: Score) -> list[str]:
    return [problem.workers[index].name for index in score.hired]


def _recommendation(problem: Problem, score: Score, days_over: int) -> str:
    """Say whom to hire, show their schedule, and say how they fare on other days."""
    names = ", ".join(_hired_names(problem, score))
    advice = f"Hire {names}, at a cost of {score.labor_cost:g}."
    if _is_over_threshold(score.max_jsi):
        advice += (
            f" Someone ends above {CLIFF_START} even so: "
            "more or stronger workers are needed."
        )
    # A score of Model I or II covers only the base crew.
    considered = replace(problem, workers=problem.workers[: len(score.jsi)])
    schedule = day_text(considered, score.schedule, score.jsi)
    low, high = proportion_interval(days_over, PROTOCOL_SCENARIOS)
    risk = (
        "When demands are not known in advance and this crew rotates by `recourse`, "
        f"someone ends above {CLIFF_START} on {days_over} of the protocol's "
        f"{PROTOCOL_SCENARIOS} scenarios (95% interval: {low:.0%} to {high:.0%})."
    )
    return f"\n{advice}\n\n{schedule}\n{risk}"


def _models_record(staffing: Staffing) -> dict[str, Any]:
    """Return the entries of `staffing.json` that describe the solves."""
    record = {
        model: _solution_record(model, solution)
        for model, solution in staffing.models.items()
    }
    if "II" in record:
        first, *others = (
            {"cap": cap, **_solution_record("II", solution)}
            for cap, solution in staffing.second_by_cap.items()
        )
        record["II"] = first | {"other_caps": others}
    return record | {"reasons": staffing.reasons}


def _solution_record(model: str, solution: Solution) -> dict[str, Any]:
    score = solution.score
    record: dict[str, Any] = {
        "status": solution.status,
        "gap": solution.gap,
        "seconds": round(solution.seconds, 3),
    }
    for name in _SCORE_NUMBERS:
        record[name] = getattr(score, name) if score else None
    for name in _SCORE_ARRAYS:
        record[name] = getattr(score, name).tolist() if score else None

    if model == "IV" and score and solution.bound is not None:
        # The solver's bound counts those who are not hired, and `bound` does not.
        not_hired = len(score.jsi) - len(score.hired)
        record["bound_all"] = solution.bound
        record["bound"] = solution.bound - IDLE_LOST_DAYS * not_hired
    else:
        record["bound"] = solution.bound
    return record


def _store(path: Path, record: dict[str, Any]) -> None:
    """Write the record. An earlier one is kept under another name."""
    if path.exists():
        names = (path.with_stem(f"staffing-earlier-{number}") for number in count(1))
        kept = next(name for name in names if not name.exists())
        path.rename(kept)
        print(f"The earlier {path.name} is now {kept}")
    write_json(path, record)
    print(f"Wrote {path}")


if __name__ == "__main__":
    cli.run(main)
