"""`lookahead`: a real-time planner for any size."""

from baselines.search.balancing import new_workspace
from baselines.search.day_by_day import DayByDay
from baselines.search.outlook import LARGE, OutlookReader
from baselines.search.places import schedule_of
from baselines.search.planning import propose
from baselines.search.stress import fittest, stress_test
from rotation_env import Problem
from rotation_env.support import Array
from rotation_env.support.errors import check_number
from rotation_env.support.random_bits import random_state
from rotation_env.support.waiting import waiting

_TRADES_PER_PAIR, _MOST_TRADES, _COOLINGS = 240, 200_000, 6
_PROPOSALS, _SHOCKS, _REOPTIMISING_ROUNDS = 16, 32, 4


class Lookahead(DayByDay):
    """Each hour it plans the rest of the day, stress-tests the best plans, and plays the winner's first hour.

    `information` is `realtime` or `hour-ahead`. `effort` scales the count of iterations.
    """

    def __init__(self, problem: Problem, information: str = "realtime", effort: float = 1.0) -> None:
        forecast = problem.forecast()
        self.information = information
        self._reader = OutlookReader(problem, information, forecast.mean, forecast.spread**2)
        _, self._workers, self._tasks = problem.shape
        trades = min(_TRADES_PER_PAIR * self._workers**2, _MOST_TRADES)
        self._trades = int(trades * check_number("effort", effort, 0.01, 1000))
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Begin a day."""
        super().reset(seed)
        self._space = new_workspace(self._workers, random_state(seed))

    def decide(self, observation: Array) -> Array:
        """This hour's assignment [task]."""
        _, outlook = self._reader.read(observation)
        with waiting("`lookahead` is planning a large problem", likely=outlook.mean.size > LARGE):
            proposals = propose(outlook, _PROPOSALS, self._trades, _COOLINGS, self._space)
            stressed, _ = stress_test(outlook, proposals, _SHOCKS, _REOPTIMISING_ROUNDS, self._space)
        return schedule_of(proposals.plans[fittest(proposals, stressed), 0], self._tasks)
