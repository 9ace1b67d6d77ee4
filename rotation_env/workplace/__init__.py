"""A crew and its tasks, and what follows from them before any day is drawn: arrays, forecast and prices."""
