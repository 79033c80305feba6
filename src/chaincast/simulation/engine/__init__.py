"""Compiled: one slot after another."""
