"""`matching-q`: a network gives every worker and task a cost, and the best action is one matching.

`q_function` says what the costs mean. `specialist` and `table_writer` are the two networks that give
them, `policy` and `search` play them in NumPy, and `learner` trains them in torch.
"""
