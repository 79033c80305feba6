"""The largest factor on the rates, intact and after failures, and the region of two."""
