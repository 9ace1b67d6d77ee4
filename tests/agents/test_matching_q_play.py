"""`matching-q` at play, with shipped or random weights."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from agents import SHIPPED_FOLDER
from agents.common.checkpoint import load_checkpoint, save_checkpoint
from agents.loading import load_agent
from agents.matching_q.networks.build import (
    build_network,
    convert_arrays,
    from_stored,
    to_stored,
)
from agents.matching_q.policy import MatchingQPolicy
from baselines import make_policy
from rotation_env import (
    DISRUPTED_PROBLEMS,
    GENERATED_PROBLEMS,
    LIFTING_PROBLEMS,
    STAFFING_PROBLEMS,
    Forecast,
    InputError,
    JobRotationEnv,
    Lift,
    Scenarios,
    generate_problem,
    load_problem,
    lost_days,
    play_days,
)
from tests.agents.matching_q_cards import ANY_CARD, ANY_WEIGHTS, card_for
from tests.helpers import all_assignments, play, tiny_problems, worst_days

ALL_HOURS = slice(None)


@st.composite
def agents(draw):
    """Draw a problem, with the shipped weights for any crew or its own random ones."""
    problem = draw(tiny_problems(most_workers=5))
    if draw(st.booleans()):
        return problem, ANY_CARD, ANY_WEIGHTS
    card = card_for(problem, draw(st.sampled_from(["max", "total"])), width=8)
    rng = np.random.default_rng(0)
    shapes = build_network(card).shapes
    weights = {name: rng.normal(0, 0.5, shape) for name, shape in shapes.items()}
    return problem, card, to_stored(weights)


@pytest.mark.slow
@given(agents())
def test_the_matching_is_the_least_q_by_brute_force(agent):
    problem, card, weights = agent
    policy = MatchingQPolicy(card, weights, problem)
    legal = all_assignments(problem.qualified)
    env = JobRotationEnv(problem)
    observation, _ = env.reset(seed=0)
    for hour in range(problem.hours):
        values = policy.q_values(observation, legal)
        chosen = legal.index(tuple(policy(observation)))
        assert values[chosen] == pytest.approx(values.min(), abs=1e-9)
        observation, *_ = env.step(legal[hour % len(legal)])
    assert tuple(policy(observation)) in legal  # the day is over


@pytest.mark.slow
@given(agents())
def test_numpy_and_torch_agree(agent):
    problem, card, stored = agent
    network = build_network(card)
    weights = from_stored(network, stored)
    inputs = network.read(Forecast(*(part[None] for part in problem.forecast())))
    hours, workers, _ = problem.shape
    jsi = np.random.default_rng(0).uniform(0, 2, (1, hours, 5, workers))

    def costs_and_least_q(convert):
        converted = {name: convert(array) for name, array in weights.items()}
        q = network(converted, convert_arrays(inputs, convert))
        costs, state_term = q.costs(ALL_HOURS, convert(jsi))
        return np.asarray(costs), np.asarray(q.least(ALL_HOURS, costs, state_term))

    in_numpy = costs_and_least_q(lambda array: array.astype(np.float64))
    in_torch = costs_and_least_q(lambda array: torch.tensor(array, dtype=torch.float64))
    for ours, theirs in zip(in_numpy, in_torch, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9)


@pytest.mark.slow
@given(st.integers(2, 7), st.integers(0, 2), st.integers(0, 1000))
def test_shuffling_workers_and_tasks_shuffles_the_assignment(tasks, spare, seed):
    problem = generate_problem(tasks + spare, tasks, seed=seed, hours=4, skill_levels=2)
    # Twins could trade places without anything being wrong.
    crew = [
        replace(worker, percentile=worker.percentile + index / 8)
        for index, worker in enumerate(problem.workers)
    ]
    problem = replace(problem, workers=crew)
    day = problem.scenarios(1, "fresh")

    rng = np.random.default_rng(seed)
    worker_order = rng.permutation(tasks + spare)
    task_order = rng.permutation(tasks)
    shuffled = replace(
        problem,
        workers=[crew[worker] for worker in worker_order],
        tasks=[problem.tasks[task] for task in task_order],
    )
    task_ends = np.cumsum([len(task.lifts) for task in problem.tasks])
    by_task = np.split(day.demands, task_ends, axis=2)
    demands = np.concatenate([by_task[task] for task in task_order], axis=2)
    same_day = Scenarios(shuffled, demands)

    (plain,) = play(load_agent("matching-q@any", problem), problem, 1, day)
    (mixed,) = play(load_agent("matching-q@any", shuffled), shuffled, 1, same_day)
    assert plain.repairs == 0
    assert np.array_equal(worker_order[mixed.schedule], plain.schedule[:, task_order])


@pytest.mark.parametrize(
    "name",
    [
        "matching-q",
        "matching-q@any",
        pytest.param("matching-q@search", marks=pytest.mark.slow),
        pytest.param("from observations", marks=pytest.mark.slow),
    ],
)
def test_a_batch_at_mixed_hours_gets_the_actions_of_single_days(name):
    if name == "from observations":
        envs = gym.make_vec(
            "RandomJobRotation-v0", 4, workers=5, tasks=4, skill_levels=2
        )
        policy = load_agent("matching-q@any", envs.layout)
        alone = load_agent("matching-q@any", envs.layout)
    else:
        envs = gym.make_vec("JobRotation-v0", 4, problem="staffing-9")
        policy = load_agent(name, "staffing-9")
        alone = policy
    observations, _ = envs.reset(seed=0)
    for hour in range(11):
        actions = policy(observations)
        assert np.array_equal(actions, [alone(each) for each in observations])
        observations, *_, info = envs.step(actions)
        assert not info["repaired"].any()
        if hour == 2:
            observations, _ = envs.reset(options={"reset_mask": np.arange(4) < 2})


@pytest.mark.parametrize(
    "name",
    ["matching-q@any", pytest.param("matching-q@search", marks=pytest.mark.slow)],
)
@pytest.mark.parametrize(
    ("workers", "tasks", "hours", "load"),
    [
        (1, 1, 1, 1.5),
        (2, 1, 3, 1.5),
        (3, 3, 40, 1.5),
        (30, 3, 2, 1.5),
        (24, 24, 2, 15),
        (3, 2, 2, 0),
    ],
)
def test_odd_problems_are_played_legally(name, workers, tasks, hours, load):
    problem = generate_problem(
        workers, tasks, hours=hours, load=load or 1, skill_levels=3
    )
    if not load:
        nothing = [Lift("FK", 0, 0, 0)]
        idle_tasks = [replace(task, lifts=nothing) for task in problem.tasks]
        problem = replace(problem, tasks=idle_tasks)
    (day,) = play(load_agent(name, problem), problem, 1)
    assert day.repairs == 0


def test_the_last_hours_q_is_the_expected_objective():
    problem = load_problem("lifting-1")
    policy = load_agent("matching-q", "lifting-1")
    env = JobRotationEnv(problem, days="fresh")
    last_hours = problem.scenarios(2000, "planning").jsi[:, -1]
    errors = []
    for day in range(30):
        observation, _ = env.reset(options={"scenario": day})
        for _ in range(problem.hours - 1):
            observation, *_, info = env.step(policy(observation))
        workers = policy(observation)
        final_jsi = info["jsi"][workers] + last_hours[:, workers, range(4)]
        expected = lost_days(final_jsi.max(axis=1)).mean()
        errors.append(policy.q_values(observation, [workers])[0] - expected)
    assert np.abs(errors).mean() < 0.6  # the days' scores have a std of 14


def test_weights_are_refused_where_they_do_not_fit(tmp_path):
    own = SHIPPED_FOLDER / "matching-q-lifting-1"
    with pytest.raises(InputError, match="another size"):
        load_agent(own, "lifting-9")
    with pytest.raises(InputError, match="or play `matching-q@any`"):
        load_agent("matching-q", generate_problem())
    with pytest.raises(InputError, match="needs the Problem"):
        load_agent(own, gym.make_vec("RandomJobRotation-v0", 1).layout)
    with pytest.raises(InputError, match="checkpoint of matching-q"):
        load_agent(f"{SHIPPED_FOLDER}/ppo-lifting-1@search", "lifting-1")

    card = json.loads((own / "agent.json").read_text())
    card["settings"]["width"] = 3
    (tmp_path / "agent.json").write_text(json.dumps(card))
    (tmp_path / card["weights"]).write_bytes((own / card["weights"]).read_bytes())
    with pytest.raises(InputError, match="do not fit the settings"):
        load_agent(tmp_path, "lifting-1")


@pytest.mark.parametrize(
    ("checkpoint", "problem"),
    [
        ("matching-q-any", "lifting-1"),
        ("matching-q-disrupted-1", "disrupted-1"),
        ("generalist", "lifting-1"),
    ],
)
def test_a_checkpoint_is_refused_for_an_objective_that_its_network_lacks(
    tmp_path, checkpoint, problem
):
    card, weights = load_checkpoint(SHIPPED_FOLDER / checkpoint)
    save_checkpoint(tmp_path, replace(card, objective="total"), weights)
    with pytest.raises(InputError, match="serves the objective 'max' only"):
        load_agent(tmp_path, problem)


@pytest.mark.slow
def test_every_bundled_problem_has_weights_that_score_what_their_card_says():
    independent = LIFTING_PROBLEMS + STAFFING_PROBLEMS + GENERATED_PROBLEMS
    for name in independent + DISRUPTED_PROBLEMS:
        card, _ = load_checkpoint(SHIPPED_FOLDER / f"matching-q-{name}")
        days = card.settings["validation_days"]
        envs = gym.make_vec("JobRotation-v0", days, problem=name, days="validation")
        score = play_days(envs, load_agent("matching-q", name))["max_lost_days"].mean()
        assert score == pytest.approx(card.validation_lost_days, abs=0.03), name


@pytest.mark.slow
def test_the_shipped_agents_beat_recourse_and_the_untrained_search():
    def score(policy):
        return worst_days(policy, "lifting-9", 60).mean()

    plain = score(load_agent("matching-q", "lifting-9"))
    any_crew = score(load_agent("matching-q@any", "lifting-9"))
    search = score(load_agent("matching-q@search", "lifting-9"))
    untrained = score(load_agent("matching-q@search-untrained", "lifting-9"))
    recourse = score(make_policy("recourse", "lifting-9"))
    assert max(plain, any_crew, search) < recourse - 2
    assert search < untrained - 2
