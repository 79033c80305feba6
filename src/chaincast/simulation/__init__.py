"""Packet-level simulation."""
