"""What all compiled code shares: Numba's options, its cache, and the kinds of array."""
