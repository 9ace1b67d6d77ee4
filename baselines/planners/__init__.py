"""Our own planners, which show how well a day can be played.

- `static.py`: one schedule for every day, chosen on simulated days.
- `lookahead.py`: a rolling horizon with simulated annealing, for any crew.
- `optimal.py`: backward induction for a small crew. `value_function.py` has the
  recursion, and `q_values.py` values each choice.
- `hindsight.py`: the best schedule for a known day, with a lower bound.
- `bound/`: a lower bound on the expected lost days of every real-time policy.
"""
