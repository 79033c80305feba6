"""Defaults that the library and the command line share. Importing them costs nothing."""

SLOTS = 100_000
MEMORY_LIMIT_MB = 2048
