"""`matching-q@search`: a lookahead of one hour, with the network's Q at its leaves.

A sum of costs cannot quite say whether a good matching will exist next hour. Solving
that matching for some draws of this hour's demands can. So, each hour:

1. Noise on the network's costs *proposes* matchings.
2. Each is judged by the least Q of the states that it leads to, over common draws. In
   the last hour the objective itself judges.
3. As in successive halving, each *stage* keeps the better ones and gives them more
   draws.

The draws are antithetic and quasi-random. They are fixed, and come from the `planning`
stream, so they tell nothing of the day that is played.
"""

from typing import NamedTuple

import numpy as np

from agents.matching_q.policy import MatchingQPolicy
from agents.matching_q.q_function import TabularQ, served_objective, summed_costs
from baselines.search.encoding import schedule_of, with_rest
from rotation_env import InputError, ObservationLayout, Problem, jsi_of
from rotation_env.support import Array
from rotation_env.support.random_bits import draw_uniforms


class _Stage(NamedTuple):
    """Keep the best `kept` matchings so far, and try each on `draws` more draws."""

    kept: int
    draws: int


# These were chosen on validation days. Most of the gain is in the last hour but one.
_EARLY_STAGES = (_Stage(16, 8), _Stage(6, 32), _Stage(2, 96))
_LAST_BUT_ONE_STAGES = (_Stage(128, 8), _Stage(32, 32), _Stage(8, 96))
_LAST_STAGES = (_Stage(32, 64), _Stage(8, 448))  # these need no network

_SAMPLES = 2048  # of each task's hour, from which the draws are picked
_PROPOSALS_FOR_EACH_KEPT = 4
# The network's own Q of a matching counts as this many draws in the matching's total.
_DRAWS_THAT_Q_IS_WORTH = 4

# The greatest standard deviation of the noise on a cost, for the usual crew. It falls
# with the size of the crew, by one power below that size and by another above it.
_MOST_NOISE = 0.002
_USUAL_WORKERS = 8
_SMALL_CREW_POWER = 2.5
_LARGE_CREW_POWER = 1.5

# A crew with fewer workers × places than usual gets up to this many times the draws.
_USUAL_PAIRS = 64
_MOST_EFFORT = 4

# Unrelated streams of `draw_uniforms`.
_NOISE_PURPOSE = 0
_SHIFT_PURPOSE = 1


class MatchingQSearch:
    """The search that a policy's network guides. It acts on the observation alone."""

    information = "realtime"
    actions = "assignment"
    batched = True

    def __init__(self, guide: MatchingQPolicy, problem: Problem) -> None:
        q = guide.q_function(problem.forecast(), np.float32)
        if not isinstance(q, TabularQ):
            raise InputError(
                f"the search draws independent hours, and {problem.name!r} is disrupted"
            )
        self._q = q
        self._objective = served_objective(q.objective)
        self._problem = problem
        self._layout = ObservationLayout.of(problem, self.information)

        _, workers, places = q.frame.allowed.shape
        self._effort = min(max(_USUAL_PAIRS // (workers * places), 1), _MOST_EFFORT)
        self._noise = _proposal_noise(workers, places)

        most_draws = max(
            self._effort * _draws_in(_EARLY_STAGES),
            self._effort * _draws_in(_LAST_BUT_ONE_STAGES),
            _draws_in(_LAST_STAGES),
        )
        self._demands = problem.scenarios(_SAMPLES, "planning").demands
        self._ranks = _antithetic_ranks(most_draws, q.frame.tasks)
        self._loads_by_hour: dict[int, Array] = {}

    def __call__(self, observation: Array) -> Array:
        """Return each task's worker, shape (tasks,), or (days, tasks) for a batch.

        A finished day gets a legal assignment too.
        """
        seen = self._layout.split(np.atleast_2d(observation))
        assert seen.jsi is not None
        hours = np.minimum(seen.hour, self._problem.hours - 1).tolist()
        states = zip(hours, seen.jsi.astype(np.float32), strict=True)
        places = np.array([self._search(hour, jsi) for hour, jsi in states])
        assignments = schedule_of(places, self._q.frame.tasks)
        return assignments if np.ndim(observation) == 2 else assignments[0]

    def _search(self, hour: int, jsi: Array) -> Array:
        """Return each worker's place, given each one's JSI. Both are (workers,)."""
        stages = self._stages(hour)
        proposals = _PROPOSALS_FOR_EACH_KEPT * stages[0].kept
        matchings, own_q = self._propose(hour, jsi, proposals)
        totals = _DRAWS_THAT_Q_IS_WORTH * own_q  # lost days, summed over the draws

        workers = np.arange(len(jsi))
        unused_loads = self._loads(hour)
        for stage in stages:
            best = totals.argsort(kind="stable")[: stage.kept]
            matchings = matchings[best]
            totals = totals[best]
            if len(matchings) == 1:
                break
            added = unused_loads[: stage.draws, workers, matchings]
            unused_loads = unused_loads[stage.draws :]
            next_jsi = jsi + added  # (draws, matchings, workers)
            totals = totals + self._judge(hour + 1, next_jsi).sum(axis=0)
        return matchings[totals.argmin()]

    def _stages(self, hour: int) -> list[_Stage]:
        later_hours = self._problem.hours - 1 - hour
        if later_hours == 0:
            return list(_LAST_STAGES)
        stages = _LAST_BUT_ONE_STAGES if later_hours == 1 else _EARLY_STAGES
        return [_Stage(kept, draws * self._effort) for kept, draws in stages]

    def _propose(self, hour: int, jsi: Array, count: int) -> tuple[Array, Array]:
        """Return the best matchings under `count` draws of noise, without repeats.

        Returns:
            Places, shape (matchings, workers), and each one's Q, shape (matchings,).
        """
        now = slice(hour, hour + 1)
        costs, state_term = self._q.costs(now, jsi.reshape(1, 1, 1, -1))
        noisy_costs = costs[0, 0] + self._noise[None, :count]
        proposed = self._q.best_places(noisy_costs)[0]  # (count, workers)

        distinct = {places.tobytes(): places for places in proposed}
        matchings = np.array(list(distinct.values()))
        own_q = self._q.value(now, state_term, summed_costs(costs, matchings))
        return matchings, own_q[0, 0, 0]

    def _judge(self, hour: int, jsi: Array) -> Array:
        """Return the lost days to expect from states (..., workers) before an hour."""
        if hour == self._problem.hours:
            return self._objective.score(jsi)
        then = slice(hour, hour + 1)
        *states, workers = jsi.shape
        costs, state_term = self._q.costs(then, jsi.reshape(1, 1, -1, workers))
        return self._q.least(then, costs, state_term).reshape(states)

    def _loads(self, hour: int) -> Array:
        """Return draws of the JSI that each pair adds, (draws, workers, places)."""
        if hour not in self._loads_by_hour:
            self._loads_by_hour[hour] = self._draw_loads(hour)
        return self._loads_by_hour[hour]

    def _draw_loads(self, hour: int) -> Array:
        """Return what `_loads` keeps: the samples that have the ranks in `_ranks`.

        Samples are ranked by their JSI. Tasks are independent, so each has its own.
        """
        tasks = np.arange(self._q.frame.tasks)
        samples = jsi_of(self._problem, self._demands[:, hour])
        lightest_first = samples.sum(axis=1).argsort(axis=0)  # (samples, tasks)
        picked = lightest_first[self._ranks, tasks]  # (draws, tasks)
        loads = samples[picked, :, tasks].swapaxes(1, 2)  # (draws, workers, tasks)

        # Moment matching: give the draws the exact mean.
        loads += self._problem.forecast().mean[hour] - loads.mean(axis=0)
        return with_rest(loads.astype(np.float32))


def _draws_in(stages: tuple[_Stage, ...]) -> int:
    return sum(stage.draws for stage in stages)


def _proposal_noise(workers: int, places: int) -> Array:
    """Return uniform noise for the costs, shape (proposals, workers, places).

    Each proposal has a standard deviation of its own. The first has no noise, so the
    network's own choice is always proposed.
    """
    proposals = _PROPOSALS_FOR_EACH_KEPT * _LAST_BUT_ONE_STAGES[0].kept
    keys = np.arange(proposals, dtype=np.uint64)
    uniforms = draw_uniforms(keys, _NOISE_PURPOSE, 1 + workers * places)

    power = _SMALL_CREW_POWER if workers < _USUAL_WORKERS else _LARGE_CREW_POWER
    stds = _MOST_NOISE * (_USUAL_WORKERS / workers) ** power * uniforms[:, :1]
    stds[0] = 0
    centred = 2 * uniforms[:, 1:] - 1  # its standard deviation is 1 / √3
    noise = stds * centred * 3**0.5
    return noise.reshape(proposals, workers, places)


def _antithetic_ranks(draws: int, tasks: int) -> Array:
    """Return ranks among the samples, shape (draws, tasks), each before its mirror.

    They come from shifted Sobol points, which cover the ranks far more evenly than
    chance would.
    """
    from scipy.stats import qmc  # slow to import

    pairs = draws // 2
    sobol = qmc.Sobol(tasks, scramble=False)
    points = sobol.random_base2(pairs.bit_length())[:pairs]
    shift = draw_uniforms(np.zeros(1, np.uint64), _SHIFT_PURPOSE, tasks)
    ranks = ((points + shift) % 1 * _SAMPLES).astype(np.int64)
    mirrored = _SAMPLES - 1 - ranks
    return np.stack([ranks, mirrored], axis=1).reshape(-1, tasks)
