"""`matching-q`: Q-learning in which the best action is one assignment problem.

A network gives a cost to each pair of a worker and a task, and Q rises with the sum of
the chosen costs. docs/matching-q.md describes the method.

- `q_function.py` says what the costs mean. Read it first.
- `networks/` holds the three networks that give the costs.
- `learner.py` trains them in torch. It draws days (`training_days.py`), plays them
  (`targets.py`) and fits Q to them (`loss.py`).
- `policy.py` and `search.py` play them in NumPy.
"""
