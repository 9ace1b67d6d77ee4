"""`generalist`: one set of weights for any crew. A short search proposes plans, and a network judges them."""

from agents.generalist.policy import Generalist

__all__ = ["Generalist"]
