"""The columns of the tables that have a row for each policy.

To add a column, put one `Column` in `COLUMNS`. It is then in the text of `--tables`, in
the Markdown, LaTeX and HTML tables, in `Table.records()`, and among the choices of
`--columns`. The short table on the screen has its own few columns, in `screen.py`.

A column's value comes from a `Standing`, which is one agent's results. Its `days` are
the lost days of each played day, so a median is `np.median(each.days)`. Its `series`
hold every number of `results.csv`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from eval.presenting.standings import REFERENCE, Standing
from eval.presenting.tables import headings_named
from eval.statistics.intervals import Estimate, estimate
from eval.statistics.risk import share_of_days, tail_mean, tail_terms, unseen_rise
from rotation_env.ergonomics.injury import CLIFF_START
from rotation_env.support import Array
from rotation_env.support.text import listed

# The kinds of table: over several problems, on one problem, and of an agent's seeds.
RANKING = "ranking"
PROBLEM = "problem"
SEEDS = "seeds"


class Column(NamedTuple):
    """One column.

    Attributes:
        heading: Its name, in the tables and for `--columns`.
        format: How a value is written, such as ".2f". Empty for text.
        meaning: A sentence that explains it to a reader.
        value: Returns an agent's value, or None to leave the cell empty.
        printed_in: The kinds of table that show it, unless a user chooses columns.
    """

    heading: str
    format: str
    meaning: str
    value: Callable[[Standing], object]
    printed_in: tuple[str, ...] = (RANKING, PROBLEM, SEEDS)


class _PlainDigits(float):
    """A number that is written without an exponent: 310, and not 3.1e+02."""

    def __format__(self, spec: str) -> str:
        rounded = float(super().__format__(spec))
        return np.format_float_positional(rounded, trim="-")


def _mean(scores: Array | None) -> Estimate | None:
    return None if scores is None else estimate(scores)


def _over_limit(standing: Standing) -> Estimate:
    return share_of_days(standing.pooled(lambda days: days["max_jsi"] > CLIFF_START))


def _cvar(standing: Standing) -> Estimate:
    score = standing.results.objective
    terms = standing.pooled(lambda days: tail_terms(days[score]))
    return tail_mean(terms, standing.pooled(lambda days: unseen_rise(days["max_jsi"])))


def _transferred_from(standing: Standing) -> str | None:
    sources = standing.detail("transferred_from")
    return listed(sources) if sources else None


# No choice of columns leaves this one out. Like any other, it is hidden if it is empty.
RULE = Column(
    "rule",
    "",
    "Says if the policy plays as if the problem had no rule. The env applies the rule "
    "to every policy.",
    lambda each: "ignores it" if each.ignores_rule else None,
)

# They are printed in this order.
COLUMNS = [
    Column(
        "knows",
        "",
        "The policy's level of information.",
        lambda each: each.information,
    ),
    Column(
        "policy",
        "",
        "Its name, with its number of training seeds if it has several.",
        lambda each: each.label,
    ),
    RULE,
    Column(
        "what it is",
        "",
        "A few words on the policy.",
        lambda each: each.summary or "your own",
        printed_in=(),
    ),
    Column(
        "lost days",
        ".2f",
        "What the rows are ranked by: the luck-free mean where it is valid, and "
        "otherwise the plain mean.",
        lambda each: each.score,
        printed_in=(),
    ),
    Column(
        f"from {REFERENCE}",
        "+.2f",
        f"The difference from {REFERENCE} in that same measure, paired by day.",
        lambda each: each.from_reference(each.luck_free),
        printed_in=(),
    ),
    Column(
        "min",
        ".1f",
        "The lost days of the best day.",
        lambda each: each.days.min(),
        printed_in=(PROBLEM,),
    ),
    Column(
        "mean",
        ".2f",
        "The plain mean of the lost days, which is what the protocol reports.",
        lambda each: estimate(each.days),
    ),
    Column(
        "max",
        ".1f",
        "The lost days of the worst day.",
        lambda each: each.days.max(),
        printed_in=(PROBLEM,),
    ),
    Column(
        "s",
        ".1f",
        "The standard deviation of the lost days, over days and seeds.",
        lambda each: each.days.std(ddof=1) if each.days.size > 1 else None,
        printed_in=(PROBLEM,),
    ),
    Column(
        "over-limit",
        ".1%",
        f"The share of days on which someone passes a JSI of {CLIFF_START}.",
        _over_limit,
        printed_in=(),
    ),
    Column(
        "cvar",
        ".2f",
        "The mean lost days of the worst tenth of days, taken for each problem and "
        "seed. Its interval needs 20 days.",
        _cvar,
        printed_in=(),
    ),
    Column(
        f"vs {REFERENCE}",
        "+.2f",
        f"The plain mean less that of {REFERENCE}, paired by day.",
        lambda each: each.from_reference(luck_free=False),
    ),
    Column(
        "luck-free",
        ".2f",
        "The mean with most of the days' luck taken out. It has the plain mean's "
        "expectation.",
        lambda each: _mean(each.adjusted),
    ),
    Column(
        "luck-free difference",
        "+.2f",
        f"The luck-free mean less that of {REFERENCE}, paired by day.",
        lambda each: each.from_reference(luck_free=True),
    ),
    Column(
        "worth, days",
        ".0f",
        "How many plain days would give as narrow an interval as the luck-free ones. "
        "Luck is judged by good play, so for a poor policy plain days can be better.",
        lambda each: each.worth,
        printed_in=(RANKING, PROBLEM),
    ),
    Column(
        "regret",
        ".2f",
        "The lost days by which the policy falls short of optimal, on the problems "
        "that optimal serves.",
        lambda each: _mean(each.regret),
    ),
    Column(
        "from optimum",
        ".1f",
        "Where there is no regret: the distance from the best known score, and from a "
        "bound. The distance from the optimum lies between the two.",
        lambda each: each.bracket,
        printed_in=(RANKING, PROBLEM),
    ),
    Column(
        "gap closed",
        ".0%",
        f"How much of the way the policy goes from {REFERENCE} to optimal, or to "
        "lookahead where optimal did not play.",
        lambda each: each.share,
        printed_in=(),
    ),
    Column(
        "changes",
        ".2f",
        "How often in a day the mean worker takes a task that they did not have in the "
        "hour before.",
        lambda each: estimate(each.pooled(lambda days: days["changes"])),
        printed_in=(),
    ),
    Column(
        "repairs",
        "d",
        "The hours in which its action was illegal, and the env repaired it.",
        lambda each: each.repairs,
    ),
    Column(
        "ms/decision",
        ".2g",
        "The milliseconds inside the policy for each hour of the median day. A batch "
        "shares its time among its days.",
        lambda each: _PlainDigits(each.milliseconds),
        printed_in=(RANKING, PROBLEM),
    ),
    Column(
        "transferred from",
        "",
        "The problem that a model was trained on, if it played another.",
        _transferred_from,
    ),
]


def column_headings(names: Sequence[str]) -> list[str]:
    """Return the headings that a user means, or refuse a name and list the columns."""
    return headings_named(names, [column.heading for column in COLUMNS])
