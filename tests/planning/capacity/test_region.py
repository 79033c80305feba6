import math
from dataclasses import replace

import naive
import numpy as np
import pytest
from helpers import case
from hypothesis import given, settings
from strategies import scenarios

from chaincast import ChaincastError, region


def test_the_papers_region():
    polygon = region(case("paper-two-unicast"), "f1", "f2")
    assert polygon.exact
    assert np.array(polygon.vertices) == pytest.approx(np.array([[0, 0], [1, 0], [0, 1]]))


@settings(max_examples=60)
@given(scenarios(casts=("unicast", "anycast")).filter(lambda s: len(s.flows) > 1))
def test_a_region_equals_the_arc_flow_program(scenario):
    pair = scenario.flows[:2]
    if any(naive.arc_flow_factor(replace(scenario, flows=[each])) == math.inf for each in pair):
        with pytest.raises(ChaincastError, match="needs no resource"):
            region(scenario, "flow0", "flow1")
        return
    polygon = region(scenario, "flow0", "flow1")
    corners = np.array(polygon.vertices[1:])
    assert polygon.exact
    for point in (*corners, *(corners[1:] + corners[:-1]) / 2):
        flows = [replace(each, rate=rate) for each, rate in zip(pair, point, strict=True)]
        assert naive.arc_flow_factor(replace(scenario, flows=flows)) == pytest.approx(1, rel=1e-5)
