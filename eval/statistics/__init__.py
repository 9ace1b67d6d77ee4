"""From rows to estimates."""
