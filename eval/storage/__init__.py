"""What is kept: a run's folder, its rows, and which of them still hold.

A *pair* is the names of a problem and a policy, and a *row* is one day of a pair.
`results.py` holds a run's scores as arrays, `rows_file.py` reads and writes
`results.csv`, and `store.py` looks after the folder.
"""
