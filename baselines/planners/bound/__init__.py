"""A lower bound on the expected lost days of every real-time policy.

"The bound" in docs/scores.md gives the argument. These terms recur in the files here:

- Success, for a JSI c: every worker ends the day at or under c. An upper bound on its
  chance, for every c, gives a floor (a lower bound) on the expected lost days.
- A worker's slack is c less their JSI.
- The pooled slack is the priced sum of the slacks, and the pooled JSI that of the JSI.
- Rest counts as a place only if there are spare workers.

`realtime.py` puts the bound together from the other three files: `lagrangian.py` for
the day's last hours, `pooling.py` for the hours before, and `sample_average.py` for the
loads.
"""

from baselines.planners.bound.realtime import realtime_bound

__all__ = ["realtime_bound"]
