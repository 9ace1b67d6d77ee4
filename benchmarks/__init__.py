"""Speed and memory, as ratios taken in one run. Run them from the checkout: `python -m benchmarks.NAME`."""
