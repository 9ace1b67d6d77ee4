"""Statistics: what turns played days into estimates.

- `intervals` gives means their 95% intervals.
- `risk` has the measures of bad days.
- `adjusted_scores` gives each day a luck-free score and a regret, where they are valid.
  Start there.
- `control_variates` and `approximate_value` work out the luck-free scores.
- `regret` and `regret_check` work out the regret.
- `dynamics` checks that the env plays what those two measures assume.
- `known_bounds` says what is known of the optimum of a problem that has no regret.
"""
