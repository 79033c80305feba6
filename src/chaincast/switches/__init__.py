"""Real switches: rules for Open vSwitch, live steering, and a lab that measures real frames."""
