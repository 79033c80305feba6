"""Scrambles 64 bits, for hash keys and for numbers that look random."""

from __future__ import annotations

import numpy as np

from chaincast.compiled.jit import inline


@inline
def mixed(state: np.uint64, part: np.uint64) -> np.uint64:
    """A step of SplitMix64, with one more part taken in."""
    state += part + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
