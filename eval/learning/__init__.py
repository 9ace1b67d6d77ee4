"""The protocol by which learners are compared, behind `python -m eval.learn`.

A *trial* is one seed of one learner on one problem, within a *budget* of steps. A
*step* is one simulated hour of one day. The files have four jobs:

- One trial: `trial.py`, on top of `validation_run.py`, `counting.py`,
  `scoring.py` and `budget.py`.
- Many trials: `experiment.py`, with `learners.py`, `jobs.py` and `code_digest.py`.
- What is kept: `record.py`, `folder.py`, `suite.py` and `references.py`.
- What is shown: `outputs.py`, with `gathering.py`, `ranking.py`, `tables.py`,
  `curves.py` and `csv_files.py`.
"""
