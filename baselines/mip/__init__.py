"""The 2004 report's mixed-integer programs (MIPs), in PuLP, solved by HiGHS.

- `models.py` has Models I to IV, and `formulation.py` the rows that they share.
- `solution.py` has their input and their results.
- `highs.py` calls the solver, and `solver_limits.py` says when it stops.
- `policies.py` and `rolling.py` make policies of the models.
- `staffing.py` has the staffing procedure.
- `stored_schedules.py` keeps the schedules that ship.
"""

from baselines.mip.models import model_i, model_ii, model_iii, model_iv
from baselines.mip.solution import KnownDay, Solution

__all__ = ["KnownDay", "Solution", "model_i", "model_ii", "model_iii", "model_iv"]
