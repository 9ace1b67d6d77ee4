"""The three networks of `matching-q`, each of which turns weights into a Q-function.

- `one_problem.py` learns cost tables for one problem. It is the simplest.
- `disrupted.py` does the same for a disrupted problem. The two share `layers.py`.
- `any_crew.py` computes the tables of any problem from its forecast. Its parts are
  `cells.py`, `worker_tables.py` and `crowding.py`.

`build.py` builds the network of a checkpoint, and converts its weights.
"""
