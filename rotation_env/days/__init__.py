"""Days of demands: the streams that they are drawn from, scenarios, and recorded days."""
