"""What each question asks of the engine: its objective, and the bound that proves it."""
