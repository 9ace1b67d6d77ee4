"""The machinery that the planners share."""
