"""From an engine's tallies to a ``Run``, and the verdict on stability."""
