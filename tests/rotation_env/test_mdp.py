"""The env against the manual's decision process, stated again in a page of NumPy."""

import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rotation_env import INFORMATION_LEVELS, Lift, Problem, Task, Worker, lost_days
from rotation_env.ergonomics.capacity import GENDERS, HEIGHTS
from tests.helpers import DISRUPTIONS, ENVIRONMENT, ROOT, python


class Day:
    """One day, which shares only its draws and the forecast with the env."""

    def __init__(self, problem, scenario):
        drawn = problem.scenarios(1, "validation", first=scenario)
        self.problem = problem
        self.demands = drawn.demands[0]
        # All is well in the hour after the day, which also serves as hour -1.
        self.stopped = np.pad(drawn.stopped[0], [(0, 1), (0, 0)])
        self.present = np.pad(drawn.present[0], [(0, 1), (0, 0)], constant_values=True)
        self.catching_up = np.roll(self.stopped, 1, axis=0) & ~self.stopped
        self.catching_up[-1] = False
        self.hour = 0
        self.jsi = np.zeros(len(problem.workers))
        self.expected_jsi = np.zeros(len(problem.workers))

    def repair(self, request):
        workers, tasks = self.problem.workers, self.problem.tasks
        can_do = self.problem.qualified & self.present[self.hour, :, None]
        worker_of = {}
        for task, worker in enumerate(request):
            if can_do[worker, task] and worker not in worker_of.values():
                worker_of[task] = worker
        hardest_first = sorted(range(len(tasks)), key=lambda task: -tasks[task].skill)
        for task in hardest_first:
            if task in worker_of:
                continue
            free = set(np.flatnonzero(self.present[self.hour])) - {*worker_of.values()}
            best = min(free, key=lambda worker: (-workers[worker].skill, worker))
            if not can_do[best, task]:
                donors = [each for each in hardest_first if each in worker_of]
                donors = [each for each in donors if can_do[worker_of[each], task]]
                best = worker_of.pop(donors[-1])
            worker_of[task] = best
        return [worker_of[task] for task in range(len(tasks))]

    def load(self, hour, worker_index, task_index):
        worker = self.problem.workers[worker_index]
        task = self.problem.tasks[task_index]
        first = sum(len(each.lifts) for each in self.problem.tasks[:task_index])
        demands = self.demands[hour, first : first + len(task.lifts)]
        total = demands[:, 1].sum()
        if self.stopped[hour, task_index] or total < 1e-300:
            return 0.0
        speed = task.catch_up if self.catching_up[hour, task_index] else 1
        load = 0.0
        for lift, (weight, frequency, distance) in zip(
            task.lifts, demands, strict=True
        ):
            lifting = (lift.height, min(total * speed, 30), distance)
            capacity = self.problem.capacity(worker.gender, worker.percentile, *lifting)
            load += frequency / total * weight / capacity
        return load / self.problem.hours

    def step(self, request):
        assignment = self.repair(request)
        mean = self.problem.forecast().mean[self.hour]
        for task, worker in enumerate(assignment):
            self.jsi[worker] += self.load(self.hour, worker, task)
            self.expected_jsi[worker] += mean[worker, task]
        self.hour += 1
        return assignment

    def observe(self, level, shows_forecast):
        hour, hours = self.hour, self.problem.hours
        mean, spread, qualified, _, pace = self.problem.forecast()
        lead = (self.expected_jsi if level == "historical" else self.jsi) - pace[hour]
        parts = [np.arange(hours + 1) == hour, 3 * lead / (0.3 + abs(lead))]

        last, ahead = {
            "historical": ([], []),
            "realtime": ([hour - 1], []),
            "hour-ahead": ([hour - 1], [hour]),
            "known": ([], [*range(hours)]),
        }[level]
        demands = np.pad(self.demands, [(0, 1), (0, 0), (0, 0)])
        parts.append(demands[last + ahead] / [32, 16, 32])

        if shows_forecast:
            for place in np.ndindex(mean.shape):
                if place[0] in ahead:
                    mean[place], spread[place] = self.load(*place), 0
            parts += [hours * mean, hours * spread, qualified, pace]
        if self.problem.disrupted:
            parts.append(self.present[hour])
            if level == "known":
                parts += [self.present[:-1], self.stopped[:-1]]
            elif level != "historical":
                parts += [self.stopped[hour], self.catching_up[hour]]
        return np.concatenate(parts, axis=None)


def ranges(most):
    """Return a strategy for a demand's low and high, which are often 0 or equal."""
    end = st.sampled_from([0, most / 3]) | st.floats(0, most)
    return st.tuples(end, end).map(sorted).map(tuple)


@st.composite
def problems(draw):
    """Unlike generated ones, these have many lifts, and workers who are alike."""
    skill = st.integers(0, 2)
    task_skills = draw(st.lists(skill, min_size=1, max_size=4))
    enough_skills = [needed + draw(st.integers(0, 1)) for needed in task_skills]
    spare_skills = draw(st.lists(skill, max_size=2))

    workers = []
    for own_skill in draw(st.permutations(enough_skills + spare_skills)):
        gender = draw(st.sampled_from(GENDERS))
        percentile = draw(st.sampled_from([20, 70]))
        workers.append(Worker(f"W{len(workers)}", gender, percentile, own_skill))

    tasks = []
    for needed in task_skills:
        heights = draw(st.lists(st.sampled_from(HEIGHTS), min_size=1, max_size=10))
        lifts = [
            Lift(height, draw(ranges(60)), draw(ranges(3)), draw(ranges(60)))
            for height in heights
        ]
        tasks.append(Task(f"T{len(tasks)}", lifts, needed))
    return Problem("drawn", workers, tasks, draw(st.integers(1, 4)))


@st.composite
def disrupted_problems(draw):
    problem = draw(problems())
    chance = st.sampled_from([0, 0.5, 1])
    task_fields = st.fixed_dictionaries(
        {
            "persistence": chance,
            "breakdown": st.just(0.4),
            "repair": chance,
            "catch_up": st.sampled_from([0.5, 1, 30]),
        }
    )
    tasks = [replace(task, **draw(task_fields)) for task in problem.tasks]
    workers = [replace(worker, absence=draw(chance)) for worker in problem.workers]
    return replace(problem, workers=workers, tasks=tasks)


@st.composite
def envs_of_three(draw, information):
    """Draw a vector env of any kind, whose days are numbered as validation days."""
    arguments = {"num_envs": 3, "information": information, "days": "validation"}
    disrupted = draw(st.booleans())
    if draw(st.booleans()):
        problem = draw(disrupted_problems() if disrupted else problems())
        if draw(st.booleans()):
            arguments["days"] = problem.scenarios(9, "validation")
        return gym.make_vec("JobRotation-v1", problem=problem, **arguments)

    tasks = draw(st.integers(1, 3))
    return gym.make_vec(
        "RandomJobRotation-v1",
        workers=tasks + draw(st.integers(0, 2)),
        tasks=tasks,
        hours=draw(st.integers(1, 3)),
        skill_levels=3,
        disruptions=DISRUPTIONS if disrupted else None,
        **arguments,
    )


@pytest.mark.parametrize("information", INFORMATION_LEVELS)
@settings(max_examples=25)
@given(st.data(), st.integers(0, 999))
def test_envs_that_are_out_of_step_follow_the_decision_process(information, data, seed):
    envs = data.draw(envs_of_three(information))
    envs.action_space.seed(seed)
    days = {}

    def start(mask, scenarios):
        envs.reset(options={"scenario": scenarios, "reset_mask": mask})
        for env in np.flatnonzero(mask):
            days[env] = Day(envs.simulator.problem(env), scenarios[env])

    start(np.ones(3, bool), [0, 1, 2])
    for step in range(6):
        requests = envs.action_space.sample()
        observations, _, terminated, _, info = envs.step(requests)
        for env, day in days.items():
            assignment = day.step(requests[env])
            assert envs.simulator.schedule(env)[-1].tolist() == assignment
            assert info["repaired"][env] == (requests[env].tolist() != assignment)
            assert terminated[env] == (day.hour == day.problem.hours)
            assert_allclose(info["jsi"][env], day.jsi, rtol=1e-8, atol=1e-12)
            assert_allclose(info["max_lost_days"][env], lost_days(day.jsi).max())
            assert_allclose(info["total_lost_days"][env], lost_days(day.jsi).sum())
            expected = day.observe(information, envs.forecast)
            assert_allclose(observations[env], expected, rtol=1e-6, atol=1e-6)

        restarting = terminated | [False, step == 0, False]
        if restarting.any():
            start(restarting, [step, step + 1, step + 2])


PLAY = """
import gymnasium as gym, hashlib, rotation_env
shown = hashlib.sha256()
for env_id, arguments in [
    ("JobRotation-v1", {"problem": "staffing-9", "reward": "projected"}),
    ("JobRotation-v1", {"problem": "disrupted-3", "actions": "scores"}),
    ("JobRotation-v1", {"information": "historical"}),
    ("RandomJobRotation-v1", {"information": "hour-ahead", "workers": 3, "tasks": 2}),
]:
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(8):
        observation, reward, *_ = env.step(env.action_space.sample())
        shown.update(observation.tobytes() + repr(reward).encode())
print(shown.hexdigest())
"""


@pytest.mark.slow
def test_plain_python_plays_the_same_bits(tmp_path, capsys):
    exec(PLAY, {})
    plain = python(
        "-c", PLAY, cwd=tmp_path, env=ENVIRONMENT | {"NUMBA_DISABLE_JIT": "1"}
    )
    assert (plain.stdout, plain.stderr) == (capsys.readouterr().out, "")


ONE_HOUR = """
import gymnasium as gym, rotation_env
env = gym.make("JobRotation-v1")
first = env.reset(seed=0)[1]["projected_lost_days"]
print(first, env.step([0, 1, 2, 3])[4]["jsi"].sum())
"""


@pytest.mark.slow
def test_an_edit_to_the_step_and_to_a_callee_takes_effect(tmp_path, capsys):
    exec(ONE_HOUR, {})  # so that the copy comes with machine code
    first, jsi = map(float, capsys.readouterr().out.split())
    engine = (
        shutil.copytree(ROOT / "rotation_env", tmp_path / "rotation_env") / "engine"
    )

    def after_editing(name, old, new):
        source = (engine / name).read_text(encoding="utf-8")
        assert source.count(old) == 1
        (engine / name).write_text(source.replace(old, new), encoding="utf-8")
        variables = ENVIRONMENT | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": ""}
        done = python("-c", ONE_HOUR, cwd=tmp_path, env=variables)
        assert done.stderr.count("compiling") == 1, done.stderr
        return [float(number) for number in done.stdout.split()]

    assert after_editing("reward.py", "= 30.0", "= 31.0") == [first + 1, jsi]
    assert after_editing("mdp.py", "+= loads", "+= 2 * loads") == [first + 1, 2 * jsi]
