"""``study``: what it asks of a scenario, what it finds, and its page."""
