"""The generalist at play."""

from typing import Any, NamedTuple

import numpy as np
import torch

from agents.checkpoint import Card, Weights
from agents.generalist.candidates import Candidates, find_candidates
from agents.generalist.network import OutcomeNetwork, expected_lost_days
from agents.torch_state import set_weights
from baselines.outlook import Outlook
from baselines.places import schedule_of
from rotation_env import InputError, Observation, ObservationLayout, Problem
from rotation_env.compiled import Array
from rotation_env.errors import check_choice, check_whole

_MOST_TRADES = 30_000


class Judgement(NamedTuple):
    candidates: Candidates
    mean: Array  # [day, candidate]: of the worst worker's JSI at the end of the day
    spread: Array  # [day, candidate]
    best: Array  # [day]: the candidate with the fewest expected lost days


class Generalist:
    """The search and the network together. With `learned=False` it picks among the same plans by `lookahead`'s rule."""

    def __init__(self, settings: dict[str, Any], learned: bool = True) -> None:
        names = ("width", "candidates", "trades_per_pair", "coolings")
        width, self._count, self._trades_per_pair, self._coolings = (
            check_whole(name, settings.get(name), 1, 4096) for name in names
        )
        self.network = OutcomeNetwork(width)
        self._learned = learned

    @classmethod
    def from_checkpoint(cls, card: Card, weights: Weights, learned: bool = True) -> "Generalist":
        check_choice("the generalist's information level", card.information, ["realtime"])
        with torch.random.fork_rng(devices=[]):  # building a network draws from torch's global generator
            agent = cls(card.settings, learned)
        try:
            set_weights(agent.network, weights)
        except RuntimeError as error:
            raise InputError(f"the weights do not fit the settings: {' '.join(str(error).split())[:200]}") from None
        return agent

    def policy(self, source: Problem | ObservationLayout) -> "GeneralistPolicy":
        """For a problem in `JobRotation-v0`, or for the layout of a `RandomJobRotation-v0`."""
        return GeneralistPolicy(self, source)

    def search(self, outlooks: Outlook) -> Candidates:
        trades = min(self._trades_per_pair * outlooks.jsi.shape[1] ** 2, _MOST_TRADES)
        return find_candidates(outlooks, self._count, trades, self._coolings)

    @torch.inference_mode()
    def judge(self, found: Candidates) -> Judgement:
        level = torch.from_numpy(found.level).float()
        mean, spread = self.network(torch.from_numpy(found.workers), torch.from_numpy(found.days), level)
        best = expected_lost_days(mean.double(), spread.double()).argmin(dim=1)
        return Judgement(found, mean.numpy(), spread.numpy(), best.numpy())

    def assign(self, mean: Array, spread: Array, qualified: Array, jsi: Array) -> Array:
        """[day, task], for the remaining mean and spread [day, hour, worker, task] of days at one hour."""
        # The search draws random numbers, so it is given the crew in an order of its own.
        rounded = mean.astype(np.float32).astype(np.float64)  # these sum exactly, in any order
        workers = np.lexsort((qualified.sum(axis=2), jsi.round(5), rounded.sum(axis=(1, 3))))
        tasks = np.lexsort((qualified.sum(axis=1), rounded[:, 0].sum(axis=1), rounded.sum(axis=(1, 2))))
        days = np.arange(len(jsi))[:, None]
        cells = days[:, :, None], workers[:, :, None], tasks[:, None, :]
        mean, spread = (table.transpose(0, 2, 3, 1)[cells].transpose(0, 3, 1, 2) for table in (mean, spread))
        found = self.search(Outlook.of(mean, spread**2, qualified[cells], jsi[days, workers]))
        best = self.judge(found).best if self._learned else found.unlearned
        assignment = np.empty_like(tasks)
        assignment[days, tasks] = workers[days, schedule_of(found.first_hour[days[:, 0], best], tasks.shape[1])]
        return assignment


class GeneralistPolicy:
    """Takes one observation or a batch. Its action depends on the observation alone."""

    information, actions = "realtime", "assignment"
    _BATCH_CELLS = 1 << 16  # larger batches only fall out of the processor's cache

    def __init__(self, agent: Generalist, source: Problem | ObservationLayout) -> None:
        self._agent = agent
        self._forecast = source.forecast() if isinstance(source, Problem) else None
        self._layout = ObservationLayout.of(source) if isinstance(source, Problem) else source
        check_choice("the generalist's information level", self._layout.information, ["realtime"])

    def __call__(self, observation: Array) -> Array:
        seen = self._layout.split(np.atleast_2d(observation))
        assert seen.jsi is not None
        mean, spread, qualified = self._tables(seen)
        actions = np.empty((len(mean), mean.shape[3]), np.int64)
        hours = np.minimum(seen.hour, mean.shape[1] - 1)  # a finished day's action is not used
        step = max(self._BATCH_CELLS // mean[0].size, 1)
        for hour in set(hours.tolist()):
            at_hour = np.flatnonzero(hours == hour)
            for rows in (at_hour[first : first + step] for first in range(0, len(at_hour), step)):
                actions[rows] = self._agent.assign(
                    mean[rows, hour:], spread[rows, hour:], qualified[rows], seen.jsi[rows]
                )
        return actions if np.ndim(observation) == 2 else actions[0]

    def _tables(self, seen: Observation) -> list[Array]:
        names = ("mean", "spread", "qualified")
        if self._forecast is not None:
            tables = (getattr(self._forecast, name) for name in names)
            return [np.broadcast_to(table, (len(seen.hour), *table.shape)) for table in tables]
        if seen.mean is None:
            raise InputError("this observation holds no forecast; make the policy from the Problem")
        return [getattr(seen, name) for name in names]
