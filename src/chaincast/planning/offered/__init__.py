"""``assign``: how the traffic should go, as it is offered."""
