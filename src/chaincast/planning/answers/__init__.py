"""What the answers to all questions share: loads, routes, late flows, and sweeps of failures."""
