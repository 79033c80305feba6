"""Networks in tables."""
