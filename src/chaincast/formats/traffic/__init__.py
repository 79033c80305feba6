"""Demand tables, traces and the gravity model."""
