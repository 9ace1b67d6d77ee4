"""The ergonomic model, from a lift to a day's score. Each file builds on the last.

- `capacity`: how much a worker can lift.
- `severity`: the Job Severity Index (JSI) of an hour's work, from weight / capacity.
  It has no unit, and a worker's JSI for the day is the sum over its hours.
- `moments`: the mean and standard deviation of that JSI, before demands are drawn.
- `injury`: a worker's *lost days*, from the JSI of their whole day. They are the
  working days that the worker is expected to lose to back injury.
- `objectives`: the day's score, from the lost days of all workers.

The injury curve is the 2004 report's. The capacities and the JSI equation are our
reconstructions, because the report does not print them. docs/benchmark.md gives the
sources and the reasons.
"""
