"""The protocol by which learners are compared: trials, their records, and the curves and tables made of them."""
