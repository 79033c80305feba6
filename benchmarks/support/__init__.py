"""What the benchmarks share: timing, scenarios, and work that any release can run."""
