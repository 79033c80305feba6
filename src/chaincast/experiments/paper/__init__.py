"""The paper's experiments, and a verdict on each of its claims."""
