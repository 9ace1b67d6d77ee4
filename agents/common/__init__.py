"""What every agent shares: checkpoints, settings and the training loop."""
