"""The report's Models I to IV, in PuLP, solved by HiGHS."""

from baselines.mip.models import model_i, model_ii, model_iii, model_iv
from baselines.mip.solution import KnownDay, Solution

__all__ = ["KnownDay", "Solution", "model_i", "model_ii", "model_iii", "model_iv"]
