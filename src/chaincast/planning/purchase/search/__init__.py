"""Finds a cheap purchase, and proves a bound on the cheapest."""
