"""Matplotlib figures of results. Each function draws on ``ax`` if given, and returns the figure."""

from chaincast.figures.curves import delay_against_load

__all__ = ["delay_against_load"]
