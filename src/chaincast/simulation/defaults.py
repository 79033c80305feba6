"""Defaults that the library and the command line share. Importing them costs nothing."""

SCHEDULER = "ento"
SEED = 1
SLOTS = 100_000
MEMORY_LIMIT_MB = 2048.0
