"""The names of the built-in policies and schedulers."""

ADAPTIVE = ("ucnc-plus", "ucnc", "nearest-source", "nearest-destination")
"""Route each packet on arrival, by the virtual queues."""
STATIC = ("shortest", "planned")
"""Keep routes that were fixed before the run."""
BACKPRESSURE = ("dcnc", "edcnc")
"""Forward hop by hop, by the physical queues."""

POLICIES = ADAPTIVE + STATIC + BACKPRESSURE
DEFAULT_POLICY = "ucnc-plus"
SCHEDULERS = ("ento", "fifo")
TREE_METHODS = ("auto", "exact", "approx")
