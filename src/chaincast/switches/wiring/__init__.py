"""What ties a scenario to switches: their ports, and the fields that mark each flow."""
