"""`matching-q@search`: the network proposes matchings, and judges the states that each would lead to.

A sum of pair costs cannot quite say whether a good matching will exist next hour. Solving that matching
for some draws of this hour's demands can.
"""

import numpy as np

from agents.matching_q.policy import MatchingQPolicy
from agents.matching_q.training_days import mirrored_loads
from baselines.search.places import schedule_of
from rotation_env import ObservationLayout, Problem, lost_days
from rotation_env.support import Array
from rotation_env.support.random_bits import draw_uniforms
from rotation_env.workplace.arrays import arrays_of

# Chosen on validation days. Each stage keeps the best so many matchings, and tries them on so many more draws.
_STAGES = ((16, 8), (6, 32), (2, 96))
_LAST_HOUR_STAGES = ((32, 64), (8, 448))  # the last hour needs no network, and can afford more
_PROPOSALS, _NOISE = 64, 0.002  # the most noise on a cost, for 8 workers
_OWN_DRAWS = 4  # the network's own Q of a matching counts as this many draws
_USUAL_PAIRS, _MOST_EFFORT = 64, 4  # smaller crews get more draws for the same time


class MatchingQSearch:
    """Takes one observation or a batch. Its draws are fixed, so its action depends on the observation alone."""

    information, actions = "realtime", "assignment"

    def __init__(self, guide: MatchingQPolicy, problem: Problem) -> None:
        self._q = guide.q_function(problem.forecast(), np.float32)
        self._layout = ObservationLayout.of(problem, self.information)
        _, workers, places = self._q.frame.allowed.shape
        self._effort = min(max(_USUAL_PAIRS // (workers * places), 1), _MOST_EFFORT)
        draws = max(self._effort * sum(more for _, more in _STAGES), sum(more for _, more in _LAST_HOUR_STAGES))
        self._demands = problem.scenarios(draws // 2, "planning").demands
        self._arrays, self._loads = arrays_of(problem), dict[int, Array]()
        uniforms = draw_uniforms(np.arange(_PROPOSALS, dtype=np.uint64), 0, workers * places)
        sizes = np.linspace(0, _NOISE * (8 / workers) ** 1.5, _PROPOSALS)[:, None]
        self._noise = (sizes * (2 * uniforms - 1) * 3**0.5).reshape(-1, workers, places)

    def __call__(self, observation: Array) -> Array:
        """The assignment [task], or [day, task] for a batch. A finished day gets a legal one."""
        seen = self._layout.split(np.atleast_2d(observation))
        assert seen.jsi is not None
        hours = np.minimum(seen.hour, self._demands.shape[1] - 1).tolist()
        places = [self._search(hour, jsi) for hour, jsi in zip(hours, seen.jsi.astype(np.float32), strict=True)]
        assignments = schedule_of(np.array(places), self._q.frame.tasks)
        return assignments if np.ndim(observation) == 2 else assignments[0]

    def _search(self, hour: int, jsi: Array) -> Array:
        """[worker]: places."""
        q, now, workers = self._q, slice(hour, hour + 1), np.arange(len(jsi))
        costs, level = q.costs(now, jsi[None, None, None])
        proposed = q.best_places(costs[0, 0] + self._noise[None])[0]
        places = np.array(list({row.tobytes(): row for row in proposed}.values()))
        totals = _OWN_DRAWS * q.value(now, level, costs[..., workers, places].sum(axis=-1))[0, 0, 0]

        last, used, loads = hour + 1 == self._demands.shape[1], 0, self._loads_of(hour)
        for kept, more in _LAST_HOUR_STAGES if last else _STAGES:
            best = totals.argsort(kind="stable")[:kept]
            places, totals, draws = places[best], totals[best], more if last else more * self._effort
            if len(places) == 1:
                break
            after = jsi + loads[used : used + draws, workers, places]  # [draw, matching, worker]
            totals = totals + (self._objective(after) if last else self._least_q(hour + 1, after)).sum(axis=0)
            used += draws
        return places[totals.argmin()]

    def _loads_of(self, hour: int) -> Array:
        """JSI [draw, worker, place]. Each draw is followed by its mirror image."""
        if hour not in self._loads:
            loads = mirrored_loads(self._arrays, 0, self._demands[:, hour], hour)
            self._loads[hour] = loads.reshape(-1, *loads.shape[-2:])
        return self._loads[hour]

    def _least_q(self, hour: int, jsi: Array) -> Array:
        then = slice(hour, hour + 1)
        return self._q.least(then, *self._q.costs(then, jsi.reshape(1, 1, -1, jsi.shape[-1]))).reshape(jsi.shape[:-1])

    def _objective(self, jsi: Array) -> Array:
        return lost_days(jsi.max(axis=-1)) if self._q.objective == "max" else lost_days(jsi).sum(axis=-1)
