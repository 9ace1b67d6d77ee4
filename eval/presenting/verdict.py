"""Says who is best in real time, by how much, and whether the days can show it.

The verdict reads the ranking that the tables print, so its leader is their first row
at that level. Two agents are told apart if the 95% interval of their difference,
paired by day, leaves out zero.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import ndtri, stdtrit

from eval.presenting.standings import REFERENCE, Standing, difference
from eval.presenting.terminal import shortened
from eval.statistics.intervals import Estimate
from rotation_env.support import Array

# The verdict is on the first of these levels at which anyone played.
_LEVEL_PHRASES = {
    "realtime": "in real time",
    "historical": "of those that know only the ranges",
    "hour-ahead": "of those that see the coming hour",
    "known": "of those that see the whole day",
}
_QUANTILE = 0.975  # of a 95% interval
_Z_INTERVAL = float(ndtri(_QUANTILE))
_Z_POWER = float(ndtri(0.8))  # the days needed show a true gap four times in five
_FEWEST_DAYS = 20  # with fewer, the standard deviation is too uncertain to plan by
_MOST_DAYS = 1_000_000  # that a comparison can play
_NO_GAP = 1e-9  # lost days


class Verdict(NamedTuple):
    """The outcome of a ranking.

    Attributes:
        contenders: The agents at the verdict's level, with the best first.
        tied: Those of them that cannot be told apart from the leader.
        upset: A historical agent that is ahead of the real-time leader, if any is.
    """

    contenders: list[Standing]
    tied: list[Standing]
    upset: Standing | None

    @property
    def leader(self) -> Standing:
        """The best agent at the verdict's level."""
        return self.contenders[0]

    @property
    def rivals(self) -> list[Standing]:
        """The agents that the lead is measured from: the second, and the reference."""
        others = self.contenders[1:]
        reference = [each for each in others[1:] if each.agent == REFERENCE]
        return others[:1] + reference

    @property
    def named(self) -> list[Standing]:
        """Every agent that `text` names."""
        named = [self.leader, *self.rivals, *self.tied[:1]]
        if self.upset is not None:
            named.append(self.upset)
        return named

    def text(self, longest_name: int = 200) -> str:
        """Return the verdict's sentences."""
        forms = shortened([each.label for each in self.named], longest_name)
        names = {each.agent: forms[each.label] for each in self.named}
        sentences = []
        if self.leader.information != "realtime":
            sentences.append("No real-time policy is in this ranking.")
        sentences.append(self._on_the_lead(names))
        if self.tied:
            sentences.append(self._on_the_ties(names))
        if self.upset is not None:
            gap = _gap_text(lead_of(self.upset, self.leader))
            sentences.append(
                f"{names[self.upset.agent]} knows less, yet is {gap} ahead."
            )
        return " ".join(sentences)

    def _on_the_lead(self, names: dict[str, str]) -> str:
        leader = names[self.leader.agent]
        where = _LEVEL_PHRASES[self.leader.information]
        if not self.rivals:
            return f"{where.capitalize()}, there is only {leader}."

        second, *reference = self.rivals
        gap = _gap_text(lead_of(self.leader, second))
        leads = f"{gap} lost days ahead of {names[second.agent]}"
        for rival in reference:
            gap = _gap_text(lead_of(self.leader, rival))
            leads += f", and {gap} ahead of {names[rival.agent]}"
        if not self.leader.is_rival:
            return (
                f"{leader} is first {where}: {leads}. It played for another objective, "
                "or under other dynamics, so none is named the best."
            )
        verb = "leads" if self.tied else "is best"
        return f"{leader} {verb} {where}: {leads}."

    def _on_the_ties(self, names: dict[str, str]) -> str:
        rival, *others = self.tied
        if self.leader.measured.shape[1] == 1:
            return f"One day cannot tell policies apart: play {_FEWEST_DAYS} or more."
        remedy = _remedy(self.leader, rival)
        name = names[rival.agent]
        if not others:
            return f"It cannot be told apart from {name}: {remedy}."
        more = "1 other" if len(others) == 1 else f"{len(others)} others"
        return (
            f"It cannot be told apart from {name} or {more}; for the first, {remedy}."
        )


def verdict_on(ranked: Sequence[Standing]) -> Verdict:
    """Return the verdict on a ranking from `standings`, which must not be empty."""
    levels = {each.information for each in ranked}
    level = next(each for each in _LEVEL_PHRASES if each in levels)
    contenders = [each for each in ranked if each.information == level]
    leader, *others = contenders
    tied = [each for each in others if not _is_clear(lead_of(leader, each))]

    upset = None
    historical = [each for each in ranked if each.information == "historical"]
    if level == "realtime" and historical:
        is_ahead = lead_of(historical[0], leader).mean > _NO_GAP
        upset = historical[0] if is_ahead else None
    return Verdict(contenders, tied, upset)


def lead_of(leader: Standing, rival: Standing) -> Estimate:
    """Return how many lost days `leader` is ahead, in the measure that ranks them."""
    return difference(rival.measured, leader.measured)


def days_to_tell_apart(leader: Standing, rival: Standing) -> float:
    """Return how many days would tell two agents apart, if their gap is as measured.

    This is a power calculation for the paired test, at a power of 80%. The squared
    margin of the gap is `lasting + shrinking / days`, where the lasting part comes
    from true differences between training seeds. If that part is too wide by itself,
    or if there is no gap, the result is infinite.
    """
    daily_leads = rival.measured.mean(axis=0) - leader.measured.mean(axis=0)
    lasting = 0.0
    shrinking = _Z_INTERVAL**2 * daily_leads.var(ddof=1)
    for standing in (leader, rival):
        lasting_part, shrinking_part = _parts_from_seeds(standing.measured)
        lasting += lasting_part
        shrinking += shrinking_part

    gap = daily_leads.mean()
    margin_wanted = gap * _Z_INTERVAL / (_Z_INTERVAL + _Z_POWER)
    if gap <= _NO_GAP or margin_wanted**2 <= lasting:
        return math.inf
    needed = shrinking / (margin_wanted**2 - lasting)
    return max(float(needed), len(daily_leads) + 1, _FEWEST_DAYS)


def _parts_from_seeds(scores: Array) -> tuple[float, float]:
    """Return what an agent's seeds add to the lasting and to the shrinking part.

    Args:
        scores: Shape (seeds, days). The variance components are those of a two-way
            analysis of variance.
    """
    seeds, days = scores.shape
    if seeds == 1:
        return 0.0, 0.0
    seed_means = scores.mean(axis=1)
    residuals = scores - scores.mean(axis=0) - seed_means[:, None] + scores.mean()
    noise = (residuals**2).sum() / ((seeds - 1) * (days - 1))
    between_seeds = max(seed_means.var(ddof=1) - noise / days, 0.0)

    # The daily leads hold the noise already, but at the normal quantile.
    student = stdtrit(seeds - 1, _QUANTILE)
    lasting = student**2 * between_seeds / seeds
    shrinking = (student**2 - _Z_INTERVAL**2) * noise / seeds
    return float(lasting), float(shrinking)


def _is_clear(lead: Estimate) -> bool:
    return lead.mean > _NO_GAP and lead.clear_of_zero


def _remedy(leader: Standing, rival: Standing) -> str:
    """Say what it would take to tell two agents apart."""
    if lead_of(leader, rival).mean <= _NO_GAP:
        return "their scores are the same"
    days = days_to_tell_apart(leader, rival)
    if math.isinf(days):
        return "that would take more seeds, and not only more days"
    if days > _MOST_DAYS:
        return "that would take over a million days"
    unit = 10 ** max(int(math.log10(days)) - 1, 0)  # for two significant digits
    return f"that would take about {math.ceil(days / unit) * unit:,} days"


def _gap_text(gap: Estimate) -> str:
    """Write a gap with two decimals, or with four if it would round to nothing."""
    is_tiny = _NO_GAP < gap.mean < 0.01
    return format(Estimate(abs(gap.mean), gap.margin), ".4f" if is_tiny else ".2f")
