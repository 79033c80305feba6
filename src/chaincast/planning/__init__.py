"""Questions about steady traffic: what a network carries, how to route it, and what to buy."""
