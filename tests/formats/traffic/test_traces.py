from dataclasses import replace

import numpy as np
import pytest
from helpers import build

from chaincast import ChaincastError, Scenario, capacity, simulate


def matrix(time, demands):
    rows = "".join(
        f"<demand id='d'><source>{a}</source><target>{b}</target>"
        f"<demandValue>{rate}</demandValue></demand>"
        for (a, b), rate in demands.items()
    )
    meta = f"<meta><time>{time}</time><unit>MBITPERSEC</unit></meta>"
    return f"<network>{meta}<demands>{rows}</demands></network>"


def test_a_day_of_matrices(tmp_path):
    network = {"topohub": "sndlib/abilene", "link_defaults": {"capacity": "10 Gbps"}}
    names = [node.name for node in Scenario.from_dict({"network": network}).network.nodes]
    random, total = np.random.default_rng(1), 0.0
    for sample in range(288):
        peak = 3 if sample == 200 else 1
        pairs = [(a, b) for a in names for b in names if a != b and random.random() < 0.97]
        demands = {pair: round(peak * random.uniform(0, 300), 2) for pair in pairs}
        total += sum(demands.values()) / 12 * 10
        time = f"20240301-{sample // 12:02}{sample % 12 * 5:02}"
        (tmp_path / f"m{sample * 7 % 288}.xml").write_text(matrix(time, demands))
    entry = {"trace": str(tmp_path), "slots_per_sample": 10}
    scenario = Scenario.from_dict({"network": network, "demands": [entry]})
    run, plan = simulate(scenario), capacity(scenario)
    assert (len(scenario.flows), run.slots) == (132, 2880)
    assert run.arrived == pytest.approx(total, rel=0.002)
    assert plan.worst_sample.label == "20240301-1640"
    for sample in (plan.worst_sample, plan.samples[77]):
        flows = [
            replace(f, rate=r)
            for f, r in zip(scenario.flows, scenario.rates_at(sample.slot), strict=True)
        ]
        assert sample.factor == pytest.approx(
            capacity(replace(scenario, flows=flows, traces=())).factor
        )


def traced(tmp_path, times, **options):
    rows = "".join(f"{time};f;{rate}\n" for rate, time in reversed(list(enumerate(times, start=1))))
    (tmp_path / "t.csv").write_text("Timestamp;Flow;Rate\n" + rows)
    entry = {"trace": str(tmp_path / "t.csv"), "slots_per_sample": 5, **options}
    return build(["a-b"], [{"name": "f", "from": "a", "to": "b"}], demands=[entry])


@pytest.mark.parametrize(
    "times",
    [
        ["9", "10", "100"],
        ["9:05", "10:00", "23:30"],
        ["2024-01-31 23:55", "2024-02-01T00:00:00", "2024/02/10"],
        ["2024-03-01T10:00+02:00", "2024-03-01T09:00Z", "2024-03-01T05:00-05:00"],
        ["31/01/2024", "01/02/2024", "01/03/2024"],
        ["1/31/2024 11:00 AM", "1/31/2024 1:00 PM", "2/1/2024 12:00 AM"],
        ["02.01.2024", "01.02.2024", "01.03.2024"],
        ["01/02/2024 09:00", "01/02/2024 10:00", "01/03/2024 00:00"],
        ["31 Jan 2024", "Feb 1, 2024", "1-Mar-24"],
    ],
)
def test_times_in_the_usual_spellings(tmp_path, times):
    scenario = traced(tmp_path, times)
    assert [scenario.rates_at(slot)[0] for slot in (0, 4, 5, 10, 15)] == [1, 1, 2, 3, 1]
    assert capacity(scenario).factor == pytest.approx(1 / 3)


def test_dates_whose_order_is_in_doubt(tmp_path):
    with pytest.raises(ChaincastError, match="dates: dmy"):
        traced(tmp_path, ["02/01/2024", "01/02/2024"])
    assert traced(tmp_path, ["02/01/2024", "01/02/2024"], dates="mdy").rates_at(0)[0] == 2


@pytest.mark.parametrize(
    "times",
    [
        ["Fri", "Sat", "Sun"],
        ["23:55", "00:00", "00:05"],
        ["Nov-23", "Dec-23", "Jan-24"],
        ["0 s", "30 s", "1 min"],
    ],
)
def test_partial_times_keep_their_order(tmp_path, times):
    (tmp_path / "t.csv").write_text("time,from,to,rate\n" + "".join(f"{t},a,b,1\n" for t in times))
    scenario = build(
        ["a-b"], [], demands=[{"trace": str(tmp_path / "t.csv"), "slots_per_sample": 1}]
    )
    assert list(scenario.traces[0].labels) == times
