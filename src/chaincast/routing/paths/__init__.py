"""The cheapest path."""
