"""A run of the lab from outside: what the model predicts, and what the frames came to."""
