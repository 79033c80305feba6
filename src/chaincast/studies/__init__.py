"""Many runs at once: comparisons, studies, and the paper's experiments."""
