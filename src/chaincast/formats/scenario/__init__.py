"""The scenario file: its keys, its sections, and examples to start from."""
