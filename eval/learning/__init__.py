"""The protocol by which learners are compared, behind `python -m eval.learn`.

A *trial* is one seed of one learner on one problem, within a *budget* of steps. A
*step* is one simulated hour of one day. A *case* is a problem at a budget, and a *row*
is one learner's trials at one budget. A *marked* trial is in no mean and no rank.

- One trial: `trial.py`, on top of `validation_run.py`. `counting.py` counts its steps,
  `seeds.py` seeds it, and `scoring.py` plays its policy.
- The suite `transfer`, whose trials learn random crews: `transfer.py`.
- Many trials: `experiment.py` runs the `learners.py` of a command.
- What is kept: a `record.py` for each trial, in a `folder.py`. `user_code.py` says
  which code and files made it, and `variant.py` under which rule and objective.
- What is shown: `rows.py` says what may share a row, and ranks the rows. `outputs.py`
  writes its `tables.py`, `curves.py` and `results.py`.
"""

from eval.policies.packages import check_is_ours

check_is_ours("agents")
check_is_ours("baselines")
