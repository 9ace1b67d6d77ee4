"""How a day is played: its state, the actions, the plain rules, and the kernels that equal them."""
