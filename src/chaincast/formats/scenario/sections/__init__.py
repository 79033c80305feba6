"""From each section of a scenario to its part of the model."""
