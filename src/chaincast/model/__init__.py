"""The network, its services and its traffic: frozen, valid, and free of I/O."""
