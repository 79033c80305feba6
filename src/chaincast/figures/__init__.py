"""Matplotlib figures of results. Each function draws on ``ax`` if given, and returns the figure."""

from chaincast.figures.curves import delay_against_load
from chaincast.figures.network import network_map
from chaincast.figures.polygon import capacity_region
from chaincast.figures.runs import backlog, delay_distribution, timeline

__all__ = [
    "backlog",
    "capacity_region",
    "delay_against_load",
    "delay_distribution",
    "network_map",
    "timeline",
]
