"""A study's HTML page, and the tables and figures beside it."""
