import pytest
from samples import demands, written

from chaincast import Scenario


def test_a_matrix_with_a_title_a_margin_and_totals(tmp_path):
    text = ",Busy hour in Gbps\n\n,,BERGEN,Oslo,Total,Remarks\n"
    text += ",Oslo,2,-,2,checked\n,Bergen,x,0.5,0.5\n,Total,2,0.5,2.5\n"
    assert demands(written(tmp_path, text)) == {"Oslo->Bergen": 2000, "Bergen->Oslo": 500}


def test_the_gravity_model_is_seeded_and_of_rank_one():
    def rates(seed):
        entry = {"from": "gravity", "total": 50, "seed": seed}
        network = {"topohub": "topozoo/Abilene", "link_defaults": {"capacity": 1}}
        return {
            (f.source, f.to[0]): f.rate
            for f in Scenario.from_dict({"network": network, "demands": [entry]}).flows
        }

    first = rates(1)
    assert first == rates(1) != rates(2)
    assert (len(first), sum(first.values())) == (110, pytest.approx(50))
    crossed = first["Seattle", "Atlanta"] * first["Denver", "Chicago"]
    assert first["Seattle", "Chicago"] * first["Denver", "Atlanta"] == pytest.approx(crossed)
