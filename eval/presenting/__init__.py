"""Turns a comparison's results into tables, the screen, a plot and the HTML report.

An *agent* is a row of the tables: one policy, or the training seeds of one learner.
Its *standing* is all that the tables say of it over a set of problems. The *reference*
is the policy from which every difference is measured.

- `standings.py` ranks the agents, and `verdict.py` says who is best. Start there.
- `columns.py` has the columns, and `notes.py` the sentences around the numbers.
- `summary.py` and `by_problem.py` put these into a `Table` of `tables.py`, which
  `markup.py` writes as Markdown, LaTeX or HTML.
- `screen.py` prints a run, and `html_report.py` writes its files.
"""
