"""Plays a round of days, and computes the Bellman targets that `learner.py` fits.

In each state a few matchings are *tried*: the best one, and *rivals* that are best
under noisy costs. The target of each is

    target = mean over outcomes of (the least Q of the next state)

or, in the day's last hour, the mean of the objective itself. An *outcome* is one draw
of the hour's demands.

Only the differences among a state's matchings decide an action, and two things make
those far less noisy. All of them meet the same outcomes (common random numbers), and
outcomes come in antithetic pairs: the day's own demands, and their mirror image.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from agents.matching_q.q_function import DecomposedQ, at_places
from agents.matching_q.training_days import OUTCOMES, OWN_OUTCOME, Round
from rotation_env.ergonomics.objectives import Objective

# For each tried matching, the noise on its costs as a multiple of the setting `noise`.
_NOISE_MULTIPLES = (0.0, 0.5, 1.0, 2.0)
_TRIED = len(_NOISE_MULTIPLES)
OUTCOMES_OF_A_STEP = _TRIED * OUTCOMES  # the hours that are simulated in one state

# The setting `noise` is for this many workers. A larger crew has smaller costs and
# closer rivals, so its noise falls by this power.
_USUAL_WORKERS = 8
_NOISE_POWER = 1.5


class Examples(NamedTuple):
    """A round's states, the matchings that were tried in each, and their targets.

    Attributes:
        jsi: Each worker's JSI so far, shape (problems, hours, days, workers).
        context: The rest of a disrupted state, shape (problems, hours, days, numbers).
        places: Each worker's place in each tried matching, shape
            (problems, hours, days, tried, workers). The first matching is the best.
        targets: In lost days, shape (problems, hours, days, tried).
    """

    jsi: Tensor
    context: Tensor
    places: Tensor
    targets: Tensor

    def of_days(self, days: Tensor) -> "Examples":
        """Return the examples of the days with these indices."""
        return Examples(*(part[:, :, days] for part in self))

    def count_states(self) -> int:
        """Return the number of states, over all problems, hours and days."""
        problems, hours, days, _ = self.targets.shape
        return problems * hours * days


@torch.no_grad()
def play_round(
    q: DecomposedQ,
    round_: Round,
    objective: Objective,
    *,
    noise: float,
    exploration: float,
    last_hour_draws: int,
    seed: int,
) -> Examples:
    """Play all the days of a round side by side, and return an example for each state.

    Args:
        q: The Q-function that chooses the matchings and values the next states.
        round_: The days, as tensors.
        objective: Scores the finished days.
        noise: The standard deviation of the noise on the costs that makes the rivals.
        exploration: The chance that a day goes on from a random tried matching.
        last_hour_draws: How many antithetic pairs of outcomes the last hour meets.
        seed: Seeds the noise and the exploration.
    """
    problems, hours, days, _, workers, _ = round_.loads.shape
    random = torch.Generator().manual_seed(seed)
    own_contexts = round_.contexts[:, :, :, OWN_OUTCOME]

    # Every array keeps an axis of hours, of length 1, since Q-functions expect it.
    jsi = torch.zeros(problems, 1, days, workers)
    costs, _ = q.costs(slice(0, 1), jsi, own_contexts[:, :1])
    examples = []
    for hour in range(hours - 1):
        now = slice(hour, hour + 1)
        tried = _try_matchings(q, costs, noise, random)
        next_jsi = _jsi_after(jsi, tried, round_.loads[:, now])
        next_costs, least_q = _value_next_states(q, hour + 1, next_jsi, round_.contexts)
        targets = least_q.mean(dim=-1)
        examples.append(Examples(jsi, own_contexts[:, now], tried, targets))

        played = _pick_played(days, exploration, random)
        jsi = _follow(next_jsi, played)
        costs = _follow(next_costs, played)

    tried = _try_matchings(q, costs, noise, random)
    last_loads = _last_hour_loads(round_, last_hour_draws, random)
    final_jsi = _jsi_after(jsi, tried, last_loads)
    scores = torch.from_numpy(objective.score(final_jsi.numpy())).float()
    examples.append(Examples(jsi, own_contexts[:, -1:], tried, scores.mean(dim=-1)))

    fields = zip(*examples, strict=True)
    return Examples(*(torch.cat(by_hour, dim=1) for by_hour in fields))


def _try_matchings(
    q: DecomposedQ, costs: Tensor, noise: float, random: torch.Generator
) -> Tensor:
    """Return the best matching and its rivals.

    `costs` has the shape (problems, 1, days, workers, places). The result is each
    worker's place, shape (problems, 1, days, tried, workers).
    """
    problems, _, days, workers, places = costs.shape
    crew_noise = noise * (_USUAL_WORKERS / workers) ** _NOISE_POWER
    stds = crew_noise * torch.tensor(_NOISE_MULTIPLES)[:, None, None]
    normal = torch.randn(problems, 1, days, _TRIED, workers, places, generator=random)
    return q.best_places(costs.unsqueeze(3) + stds * normal)


def _jsi_after(jsi: Tensor, tried: Tensor, loads: Tensor) -> Tensor:
    """Simulate an hour: return the JSI after each tried matching meets each outcome.

    Args:
        jsi: Before the hour, shape (problems, 1, days, workers).
        tried: Each worker's place, shape (problems, 1, days, tried, workers).
        loads: The JSI that each pair adds, shape
            (problems, 1, days, outcomes, workers, places).

    Returns:
        Shape (problems, 1, days, tried, outcomes, workers).
    """
    outcomes = loads.shape[3]
    places = tried.unsqueeze(4).expand(-1, -1, -1, -1, outcomes, -1)
    added = at_places(loads.unsqueeze(3), places)
    return jsi[:, :, :, None, None] + added


def _value_next_states(
    q: DecomposedQ, hour: int, jsi: Tensor, contexts: Tensor
) -> tuple[Tensor, Tensor]:
    """Return the costs and the least Q of the states that may come before an hour.

    Args:
        jsi: Shape (problems, 1, days, tried, outcomes, workers).
        contexts: Those of the whole `Round`.

    Returns:
        The costs, shape (problems, 1, days, tried, outcomes, workers, places), and the
        least Q, shape (problems, 1, days, tried, outcomes).
    """
    then = slice(hour, hour + 1)
    states = jsi.shape[:-1]
    context = contexts[:, then].unsqueeze(3).expand(*states, -1)  # no action changes it

    # Q takes one axis of days, so (days, tried, outcomes) are merged and split again.
    costs, state_term = q.costs(then, jsi.flatten(2, 4), context.flatten(2, 4))
    least_q = q.least(then, costs, state_term)
    return costs.unflatten(2, states[2:]), least_q.view(states)


def _pick_played(days: int, exploration: float, random: torch.Generator) -> Tensor:
    """Return which tried matching each day goes on from, ε-greedily, shape (days,)."""
    explores = torch.rand(days, generator=random) < exploration
    any_tried = torch.randint(_TRIED, (days,), generator=random)
    best = 0
    return torch.where(explores, any_tried, best)


def _follow(branches: Tensor, played: Tensor) -> Tensor:
    """Keep the branch in which each day's played matching meets the day's own demands.

    It takes (problems, 1, days, tried, outcomes, ...) to (problems, 1, days, ...).
    """
    days = torch.arange(len(played))
    return branches[:, :, days, played, OWN_OUTCOME]


def _last_hour_loads(round_: Round, draws: int, random: torch.Generator) -> Tensor:
    """Return many outcomes of the last hour, which is cheap since it needs no network.

    They are JSI, shape (problems, 1, days, 2 × draws, workers, places).
    """
    if round_.last_loads is not None:
        return round_.last_loads
    # Hours are independent, so a day can borrow the last hours of other days.
    last_hours = round_.loads[:, -1:]
    days = last_hours.shape[2]
    lenders = torch.randint(days, (days, draws), generator=random)
    return last_hours[:, :, lenders].flatten(3, 4)
