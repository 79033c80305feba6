"""Speed and scale, measured. ``python -m benchmarks [NAME ...]`` runs some or all."""
