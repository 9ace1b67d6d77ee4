"""The network: from a plan to the mean and spread of the JSI on which the worst worker will end the day."""

import math

import torch
from torch import Tensor, nn

from agents.generalist.candidates import DAY_FEATURES, LEAD, LEAD_SCALE, STRESSED, WORKER_FEATURES
from rotation_env.injury import CLIFF_END, CLIFF_PIECE, CLIFF_START, HIGH_PIECE, LOW_PIECE


class OutcomeNetwork(nn.Module):
    """Treats every worker alike and pools them, so it serves any crew in any order."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.read_worker = nn.Linear(WORKER_FEATURES - 1, width)
        self.read_day = nn.Linear(DAY_FEATURES, width)
        self.worker = nn.Sequential(nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.threat = nn.Linear(width, 1)
        self.crew = nn.Sequential(
            nn.Linear(2 * width + DAY_FEATURES + 1, 2 * width), nn.ReLU(), nn.Linear(2 * width, 2)
        )
        with torch.no_grad():  # start from the search's own estimate
            for layer in (self.threat, self.crew[-1]):
                for parameter in layer.parameters():
                    parameter.mul_(0.1)

    def forward(self, workers: Tensor, days: Tensor, level: Tensor) -> tuple[Tensor, Tensor]:
        """workers [..., worker, feature], days [..., feature] and level [...], to two of [...] in JSI."""
        stressed, lead = days[..., STRESSED], workers[..., LEAD]
        days = torch.cat([_bounded(stressed).unsqueeze(-1), days[..., STRESSED + 1 :]], dim=-1)
        hidden = self.worker(self.read_worker(workers[..., LEAD + 1 :]) + self.read_day(days).unsqueeze(-2))
        # A soft maximum of the workers' JSI, as in the search, but with each worker's figure corrected.
        threats = lead + self.threat(hidden).squeeze(-1)
        worst, focus = torch.logsumexp(threats, dim=-1), torch.softmax(threats, dim=-1).unsqueeze(-1)
        pooled = [hidden.mean(dim=-2), (focus * hidden).sum(dim=-2), days, _bounded(worst).unsqueeze(-1)]
        shift, log_spread = self.crew(torch.cat(pooled, dim=-1)).unbind(dim=-1)
        unit = level * (LEAD_SCALE / CLIFF_START)
        return level + unit * (stressed + shift + 0.3 * (worst - stressed)), unit * (
            0.02 + nn.functional.softplus(log_spread)
        )


def _bounded(value: Tensor) -> Tensor:
    return 4 * torch.tanh(value / 4)


def expected_lost_days(mean: Tensor, spread: Tensor) -> Tensor:
    """For a normal JSI: the low line, plus a hinge at each end of the cliff."""

    def excess(threshold: float) -> Tensor:
        z = (mean - threshold) / spread
        return spread * (z * torch.special.ndtr(z) + torch.exp(-z * z / 2) / math.sqrt(2 * math.pi))

    low = LOW_PIECE[0] + LOW_PIECE[1] * mean
    return (
        low
        + (CLIFF_PIECE[1] - LOW_PIECE[1]) * excess(CLIFF_START)
        + (HIGH_PIECE[1] - CLIFF_PIECE[1]) * excess(CLIFF_END)
    )
