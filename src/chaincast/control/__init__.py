"""Virtual queues and the rules that turn them into routes."""
