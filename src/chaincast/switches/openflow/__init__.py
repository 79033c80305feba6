"""Speaking OpenFlow 1.5 with the switches that connect."""
