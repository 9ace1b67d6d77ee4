"""How a batch of days is played, underneath the Gymnasium envs.

A single env is a batch of one. To learn what the env does, read these files:

    mdp.py          the decision process: start, repair, loads, add and observe
    reward.py       the projections whose fall is the reward
    simulator.py    holds the arrays, and calls those stages in turn

These serve particular arguments and options:

    actions.py      the three forms of action
    day_pool.py     which days an env may play
    determinize.py  days that agree with what was revealed, for planners and copies
    lift_merger.py  a problem's own lifts, shown in the layout of a generated one
"""
