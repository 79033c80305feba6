"""What makes a scenario valid: its names, its size, and a way to every destination."""
