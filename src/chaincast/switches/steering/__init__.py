"""Keeps the rules of connected switches in step with the traffic and the ports."""
