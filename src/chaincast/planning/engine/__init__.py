"""Column generation, for any question that is linear in the shares of routes."""
