"""Many runs at once: comparisons, their workers and folders, and the paper's experiments."""
