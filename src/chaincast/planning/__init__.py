"""How much a network can carry, and what limits it."""
