"""What is played: from the names that a user gives to policies that can be built.

`resolve.py` turns names into *specs*, from which any process can build a policy, and
sorts them into *groups*. A group is one row of the tables, such as the training seeds
of one agent, and its *label* is that row's name. `lineup.py` then settles who plays
which problem. A policy *sits out* a problem that it cannot play.
"""
