"""Scripts that build what is bundled. Run them from the checkout: `python -m scripts.NAME`."""
