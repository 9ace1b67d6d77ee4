"""The parts that the planners share. The generalist agent uses them too.

- `encoding.py`: the form in which a search holds a schedule.
- `remaining_horizon.py`: the rest of a day, as a real-time policy sees it.
- `annealing.py`: simulated annealing that balances loads between workers.
- `planning.py`: candidate plans for the rest of an uncertain day.
- `perturbation.py`: how well a candidate stands up to noise in its first hour.
- `handover.py`: annealing for the rest of a day on which changing tasks costs.
- `evolution.py`: a search under any rule and objective, by the costs of `plan_cost.py`.
- `depth_first.py`: branch and bound, for a known day and a small crew.
- `exogenous_state.py`: the state of a disrupted day, apart from the workers' JSI.
"""
