"""`python -m eval.reproduce`: our figures beside the printed ones."""
