"""A crew and its tasks, and all that follows from them before any day is drawn.

- `rules`: how a load may depend on a worker's past.
- `demands` and `crew_and_tasks`: the checked classes that describe a workplace.
- `disruptions`: the chances that tasks stop and that workers leave.
- `pricing`: the workers' prices and the even pace.
- `arrays`: a workplace as arrays, with its forecast.

A *stack* is several problems of one size, counted by the first axis of each array. A
*block* is a run of hours that have the same ranges of demands.
"""
