"""`matching-q`: Q-learning in which the best action is one assignment problem.

A network gives a cost to each pair of a worker and a task, and Q rises with the sum of
the chosen costs. docs/matching-q.md describes the method. These terms are used in
every file:

- A *place* is a task, or rest if there are spare workers. Rest is the last place.
- A *pair* is a worker and a place. Its *load* is the JSI that it adds in an hour.
- The *crew mean* is the mean of the workers' JSI, weighted by their *prices*.
- The *pace* is the crew mean, hour by hour, of a mean day that is shared evenly.
- A worker's *lead* is their JSI above the crew mean. A pair's *gain* is the lead that
  it adds on a mean day.
- Leads and costs are in *units*. A problem's unit is the JSI that makes an hour of its
  usual task weigh 1.5 / 8, so all problems look alike.
- A function of the lead is stored at evenly spaced leads around zero, the *bins*.

The files are these:

- `q_function.py` says what the costs mean. Read it first. It builds on `frame.py` and
  `interpolation.py`.
- `networks/` holds the three networks that give the costs.
- `learner.py` trains them in torch. It draws days (`training_days.py`), plays them
  (`targets.py`) and fits Q to them (`loss.py`).
- `policy.py` and `search.py` play them in NumPy.
"""
