"""Where it runs: jobs, and the processes or the Dask cluster that run them.

`jobs.py` plays days and makes rows of them. `runner.py` shares jobs out, to a
`process.py` or a `cluster.py`. `collecting.py` takes their rows into the run's folder.
"""
