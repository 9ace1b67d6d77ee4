"""How a batch of days is played, underneath the Gymnasium envs.

To learn what the env does, read these files:

    rules.py         the Markov decision process, in plain NumPy
    reward.py        the reward, and the only file to edit if you want another
    actions.py       the three forms of action, and how each is made legal
    choices.py       assignments built one task at a time, for the masking wrappers
    state.py         the arrays that a batch is played on

These set up the days and keep them going:

    simulator.py     what the envs call: reset and step, for a batch
    day_pool.py      which days an env may play
    days_in_play.py  the problem, demands and disruptions of each env's day
    determinize.py   days that agree with an observation, for planners
    start_option.py  what an observation reveals, for the reset option `start`
    lift_merger.py   a problem's own lifts, shown in the layout of a generated one
    backend.py       the choice between the rules and the kernels

The rest repeat `rules.py` as Numba kernels, which give the same bits much faster. Start
with `kernels.py`, which draws on `spans.py` and the files named `*_kernels.py`.
"""
