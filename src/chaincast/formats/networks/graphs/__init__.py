"""Formats that hold nodes and edges with attributes."""
