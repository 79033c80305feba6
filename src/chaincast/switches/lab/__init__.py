"""A scenario's network, built from Open vSwitch on this machine and measured with real frames."""
