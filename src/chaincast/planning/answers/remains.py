"""What a failure leaves of a network."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Flags, Floats
from chaincast.model.outage import Outage
from chaincast.routing.layers import LayeredNetwork


class Remains(NamedTuple):
    network: LayeredNetwork
    capacity: Floats
    owed: Flags
    """The flows that still have to be carried."""


def remains(network: LayeredNetwork, outage: Outage | None = None) -> Remains:
    capacity = network.capacity.copy()
    capacity[list(outage.lost if outage else ())] = 0.0
    if outage and outage.excused:
        network, owed = network.without(outage.excused)
        return Remains(network, capacity, owed)
    return Remains(network, capacity, np.ones(len(network.requests), bool))
