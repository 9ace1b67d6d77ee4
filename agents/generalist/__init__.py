"""`generalist`: a short search proposes plans, and a value network judges them.

One set of weights serves any crew. A *plan* gives each worker a place, which is a task
or rest, in every hour that is left.

- `candidates.py` runs the search, and describes its plans by features.
- `value_network.py` predicts how the day ends after each plan.
- `policy.py` puts the two together, and plays in NumPy.
- `learner.py` trains the network in torch.
"""
