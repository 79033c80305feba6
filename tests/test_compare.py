import csv
import json
import subprocess
import sys
import time

import pytest
from helpers import CASES, case, cli
from scipy import stats

from chaincast import ChaincastError, compare, simulate
from chaincast.experiments.intervals import student_95
from chaincast.model.scenario import fingerprint

SMALL = {
    "policies": ["ucnc-plus", "shortest", "ucnc/fifo"],
    "loads": [0.2, 0.7],
    "replications": 3,
    "slots": 4000,
}


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@pytest.mark.parametrize("degrees", [1, 2, 3, 4, 9, 30, 199])
def test_student_quantiles(degrees):
    assert student_95(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), rel=1e-9)


def test_points_summarise_their_runs(tmp_path):
    scenario = case("paper-shrink")
    result = compare(scenario, **SMALL, out=tmp_path)
    rows = [row for row in result.rows if (row["policy"], row["load"]) == ("ucnc/fifo", 0.7)]
    delays = [
        simulate(scenario, "ucnc", "fifo", 4000, row["seed"], load=0.7).delay.mean for row in rows
    ]
    point = result.point("ucnc/fifo", 0.7)
    interval = stats.t.interval(0.95, 2, sum(delays) / 3, stats.sem(delays))
    assert (
        point.mean_delay - point.half_width,
        point.mean_delay + point.half_width,
    ) == pytest.approx(interval)
    assert (result.point("shortest", 0.7).stable, result.point("shortest", 0.7).mean_delay) == (
        False,
        None,
    )
    assert result.capacities["shortest"] == pytest.approx(1 / 3)
    saved = list(csv.DictReader(lines(tmp_path / "results.csv")))
    assert len(saved) == 18
    assert len({(row["load"], row["replication"], row["arrived"]) for row in saved}) == 6
    assert json.loads((tmp_path / "results.json").read_text()) == result.to_dict()
    assert (tmp_path / "delay.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "delay.pdf").read_bytes().startswith(b"%PDF")


def test_one_core_equals_many():
    one, many = (compare(case("mixed-18-flows"), **SMALL, workers=n).to_dict() for n in (1, 4))
    assert one == many


def test_a_cluster_that_loses_a_worker_gives_the_same(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = SMALL | {"slots": 20_000}
    expected = compare(case("mixed-18-flows"), **options).rows
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        workers = [
            subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            cluster.wait_for_workers(2, timeout=120)
            result = compare(
                case("mixed-18-flows"),
                **options,
                cluster=cluster.scheduler_address,
                progress=lambda share: share > 0.3 and workers[0].kill(),
            )
            assert workers[0].wait(10) < 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert result.rows == expected


def test_a_killed_comparison_resumes(tmp_path):
    words = [
        "compare",
        CASES / "mixed-18-flows.yaml",
        "--policies=ucnc",
        "--loads=0.5",
        "--slots=30000",
    ]
    words += ["--replications=12", "--workers=1", "--out", tmp_path, "--json"]
    journal = tmp_path / "runs.jsonl"
    with subprocess.Popen([sys.executable, "-m", "chaincast", *words]) as process:
        while len(lines(journal)) < 2 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    before = lines(journal)
    assert 2 <= len(before) < 12
    # A marked row shows that saved runs are reused, and a torn line that it does no harm.
    marked = json.loads(before[0]) | {"packet_hops": -1}
    journal.write_text("\n".join([json.dumps(marked), *before[1:], '{"policy": "uc']))
    rows = json.loads(cli(*words).stdout)["runs"]
    expected = compare(case("mixed-18-flows"), ["ucnc"], [0.5], 12, 30_000).rows
    assert rows == [marked, *expected[1:]]
    assert len(lines(journal)) == 12


def test_another_experiment_is_never_mixed_in(tmp_path):
    compare(case("paper-shrink"), **SMALL, out=tmp_path)
    saved = (tmp_path / "results.csv").read_bytes()
    with pytest.raises(ChaincastError, match="another scenario"):
        compare(case("paper-expand"), **SMALL, out=tmp_path)
    with pytest.raises(ChaincastError, match="seed 1, not 2"):
        compare(case("paper-shrink"), **SMALL, seed=2, out=tmp_path)
    with pytest.raises(ChaincastError, match="would drop"):
        compare(case("paper-shrink"), **SMALL | {"loads": [0.5]}, out=tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == saved
    assert (
        len(compare(case("paper-shrink"), **SMALL | {"replications": 4}, out=tmp_path).rows) == 24
    )
    replaced = compare(case("paper-expand"), **SMALL, out=tmp_path, force=True)
    assert replaced.rows == compare(case("paper-expand"), **SMALL).rows


def test_a_strangers_results_are_kept(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(ChaincastError, match="from something else"):
        compare(case("paper-shrink"), **SMALL, out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["results.csv"]


def test_the_fingerprint_that_stored_results_carry_does_not_change():
    assert fingerprint(case("all-features-1"))[:16] == "247bd375f0ff6eac"


def test_reproduce_checks_the_papers_claims(tmp_path):
    result = cli(
        "reproduce", "--out", tmp_path, "--slots=30000", "--replications=1", "--draws=10", "--json"
    )
    claims = json.loads(result.stdout)["claims"]
    assert result.returncode == 0
    rates = [
        claim["ours"] for claim in claims if claim["required"] and "top rate" in claim["claim"]
    ]
    assert rates == ["0.5", "3", "2", "1", "0.6667", "1", "0.5"]
    assert len(list(tmp_path.glob("*.png"))) == 7


def test_reproduce_fails_when_the_runs_cannot_confirm_a_rate(tmp_path):
    assert (
        cli(
            "reproduce", "--out", tmp_path, "--slots=30", "--replications=1", "--draws=1"
        ).returncode
        == 1
    )
