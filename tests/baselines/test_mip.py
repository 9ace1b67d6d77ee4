"""These need neither torch nor Stable-Baselines3, and run on both PuLP 3 and PuLP 4."""

from dataclasses import replace

import highspy
import numpy as np
import pytest

from baselines import make_policy, solve_hindsight
from baselines.mip import KnownDay, model_i, model_ii, model_iii, model_iv
from baselines.mip.highs import run_highs
from baselines.mip.models import worst_tie
from baselines.mip.staffing import plan_staffing
from rotation_env import STAFFING_PROBLEMS, JobRotationEnv, Worker, generate_problem, load_problem, lost_days
from tests.helpers import all_days, play


def tiny_day(seed, best):
    """Four workers for two or three tasks, scaled so that the least maximum JSI is `best`."""
    problem = generate_problem(4, 2 + seed % 2, hours=3 - seed % 2, seed=seed, skill_levels=2)
    jsi = problem.scenarios(1, "fresh").jsi[0]
    jsi *= best / all_days(jsi, problem.qualified)[0].max(axis=1).min()
    return KnownDay.of(problem, jsi)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("best", [0.8, 1.3, 1.55, 1.9, 7.0])
def test_every_model_matches_brute_force(seed, best):
    day = tiny_day(seed, best)
    jsi, working = all_days(day.jsi, day.qualified)
    worst, total, cost = jsi.max(axis=1), lost_days(jsi).sum(axis=1), working @ day.costs

    def check(solution, values):
        assert solution.status == ("optimal" if len(values) else "infeasible")
        assert solution.value == (pytest.approx(values.min()) if len(values) else None)
        assert solution.bound == (pytest.approx(values.min(), abs=1e-4) if len(values) else None)

    check(model_i(day, 30), worst)
    for cap in (best, 1.5, 1.58, 1.3 * best, np.inf):
        check(model_ii(day, cap, 30), total[worst <= cap + 1e-9])
    safe = worst <= 1.5
    check(model_iii(day, 30), cost[safe])
    budget = cost[safe].min() if safe.any() else 1e4
    check(model_iv(day, budget, 30), total[safe & (cost <= budget)])
    if safe.any():
        assert worst_tie(day, budget, 30).score.total_lost_days_all == pytest.approx(
            total[safe & (cost <= budget)].max()
        )


def test_a_schedule_exactly_at_the_limit_is_within_it():
    day = KnownDay(np.full((10, 1, 1), 0.15), np.ones((1, 1), bool), np.array([150.0]))
    assert (model_iii(day, 10).value, model_iv(day, 150, 10).value) == (150, pytest.approx(13.8375))


@pytest.fixture
def large_day():
    problem = load_problem("staffing-21")
    return KnownDay.of(problem, problem.scenarios(1, "fresh").jsi[0])


def test_too_little_time_gives_no_schedule_and_says_so(large_day):
    for solution in (model_i(large_day, 1e-9), model_iii(large_day, 1e-9), model_iv(large_day, 1e4, 1e-9)):
        assert (solution.status, solution.score, solution.gap) == ("time-limit", None, None)
        assert solution.bound > 0


@pytest.mark.parametrize("seconds", [1e-9, 0.3])
def test_a_solve_cut_short_is_not_optimal_and_no_worse_than_its_start(large_day, seconds):
    start = solve_hindsight(large_day.jsi, large_day.qualified)
    solution = model_i(large_day, seconds, start.schedule)
    assert solution.status == "time-limit"
    assert 0 < solution.bound < solution.value <= start.value


def test_highs_really_takes_the_start(large_day, monkeypatch):
    runs = []
    monkeypatch.setattr(
        "baselines.mip.formulation.run_highs", lambda *given: runs.append(run_highs(*given)) or runs[-1]
    )
    start = solve_hindsight(large_day.jsi, large_day.qualified)
    model_i(large_day, 0.5, start.schedule)
    model_iv(large_day, 1e4, 1e-3, start.schedule)
    assert runs[0].values["max_jsi"] <= start.value + 1e-9
    assert runs[1].values is not None


def test_policies_prove_the_optimum_of_a_small_day():
    problem = generate_problem(4, 3, hours=2, seed=3, skill_levels=2)
    jsi = all_days(problem.scenarios(1, "fresh").jsi[0], problem.qualified)[0]
    first, second = (play(make_policy(name, problem), problem, 1)[0] for name in ("mip", "mip-total"))
    assert (first.proof.status, second.proof.status, first.repairs, second.repairs) == ("optimal", "optimal", 0, 0)
    assert first.jsi.max() == pytest.approx(jsi.max(axis=1).min()) == second.jsi.max()
    assert second.total_lost_days == pytest.approx(
        lost_days(jsi[jsi.max(axis=1) <= first.jsi.max() + 1e-9]).sum(axis=1).min()
    )


def test_schedules_replay_in_the_env_at_the_same_cost():
    problem = load_problem("staffing-9")
    staffing = plan_staffing(problem, problem.scenarios(1).jsi[0], 0.5)
    assert list(staffing.models) == ["I", "II", "III", "IV"]
    env = JobRotationEnv(problem)
    for solution in staffing.models.values():
        env.reset(options={"scenario": 0})
        infos = [env.step(assignment)[4] for assignment in solution.score.schedule]
        assert not any(info["repaired"] for info in infos)
        assert infos[-1]["jsi"].max() == pytest.approx(solution.score.max_jsi)
        idle = len(problem.workers) - len(solution.score.hired)
        assert infos[-1]["total_lost_days"] == pytest.approx(solution.score.total_lost_days + 0.888 * idle)


def test_an_infeasible_problem_says_why():
    problem = generate_problem(3, 2, hours=2, load=2.5)
    crew = (*problem.workers[:2], replace(problem.workers[2], skill=2))
    problem = replace(problem, workers=crew, tasks=(replace(problem.tasks[0], skill=2), problem.tasks[1]))
    jsi = problem.scenarios(1).jsi[0]
    staffing = plan_staffing(problem, jsi, 10)
    assert {name: solution.status for name, solution in staffing.models.items()} == {"III": "infeasible"}
    assert "skill 2 is short" in staffing.reasons["I"]
    reach = all_days(jsi, problem.qualified)[0].max(axis=1).min()
    assert (
        f"cannot stay at or under a JSI of 1.5; the lowest maximum it can reach is {reach:.3f}"
        in staffing.reasons["III"]
    )


# The report's Table 3: easy, moderate, difficult and very difficult tasks.
MIXES = [[2, 2, 0, 0]] * 8 + [[0, 2, 2, 0]] * 4 + [[2, 0, 0, 2]] * 4
MIXES += [[4, 4, 0, 0]] * 2 + [[0, 4, 4, 0]] * 2 + [[4, 0, 0, 4]] * 2 + [[0, 4, 0, 4]] * 2


@pytest.mark.parametrize(("name", "mix"), list(zip(STAFFING_PROBLEMS, MIXES, strict=True)))
def test_staffing_problems_are_built_to_the_report(name, mix):
    problem, size = load_problem(name), sum(mix)
    median_men = replace(problem, workers=tuple(Worker(str(n), "male", 50, skill=2) for n in range(size)))
    loads = median_men.scenarios(200, "fresh").jsi[:, :, 0].sum(axis=1).mean(axis=0)
    assert np.bincount(np.digitize(loads, [1, 1.5, 2]), minlength=4).tolist() == mix
    assert len(problem.workers) == 1.5 * size
    assert {(worker.skill, worker.cost) for worker in problem.workers} == {(1, 150), (2, 250)}
    assert all(20 <= worker.percentile <= 90 for worker in problem.workers)

    jsi = problem.scenarios(1).jsi[0]
    base = solve_hindsight(jsi[:, :size], problem.qualified[:size], effort=0.1)
    assert base.value < 1.5 if int(name.split("-")[1]) in (2, 4, 5, 17, 18) else base.bound > 1.5
    assert solve_hindsight(jsi, problem.qualified, effort=0.1).value < 1.5


def test_a_spare_worker_with_no_task_and_no_cost_is_not_hired():
    day = KnownDay(np.full((2, 3, 1), 0.5), np.array([[True], [False], [True]]), np.array([3.0, 0.0, 2.0]))
    for solution in (model_iii(day, 10), model_iv(day, 2, 10)):
        assert (solution.status, solution.score.hired.tolist()) == ("optimal", [2])


def test_solves_take_turns_with_a_users_own_on_other_threads():
    def users_solve():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.maximize(highs.addIntegral(0, 2.5))
        return highs.getObjectiveValue()

    day = KnownDay(np.full((2, 2, 1), 0.5), np.ones((2, 1), bool), np.zeros(2))
    assert [users_solve(), model_i(day, 10).value, users_solve()] == [2, 0.5, 2]
