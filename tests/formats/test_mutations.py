"""However a file is damaged, reading it gives a result or a ChaincastError."""

import contextlib
import json
import re

import pytest
from helpers import CASES
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import FAULTS, SAMPLES

from chaincast import ChaincastError, Scenario
from chaincast.formats.scenario import examples
from chaincast.formats.scenario.loader import inspect

FILES = [
    *sorted(SAMPLES.glob("[a-z]*.*")),
    *sorted(path for path in FAULTS.glob("*/*") if path.suffix not in (".xlsx", ".dot")),
    CASES / "all-features-1.yaml",
    examples.FOLDER / "video.yaml",
]

SCRAPS = [bytes([byte]) for byte in b"""[](){}<>"',;:-#&*!?0a\xff\x00\n\t"""]

SCRAPS += [*b"-1 1e999 1e-320 nan null true [] {} Gbps ms \xc2\xb2".split(), b"9" * 23]

EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.integers(0, 3),
        st.sampled_from([b"", *SCRAPS]) | st.integers(0, 10**6),
    ),
    min_size=1,
    max_size=3,
)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
@settings(max_examples=120)
@given(edits=EDITS)
def test_a_damaged_file(tmp_path_factory, path, edits):
    tokens = re.findall(rb"[\w.]+|\s+|.", path.read_bytes(), re.S)
    for position, length, scrap in edits:
        start = position % len(tokens)
        tokens[start : start + length] = [
            tokens[scrap % len(tokens)] if isinstance(scrap, int) else scrap
        ]
    damaged = tmp_path_factory.getbasetemp() / f"damaged{path.suffix}"
    damaged.write_bytes(b"".join(tokens))
    network = {"file": str(SAMPLES / "links.csv")}
    for entry in (None, {"file": str(damaged)}, {"trace": str(damaged), "slots_per_sample": 5}):
        with contextlib.suppress(ChaincastError):
            found = (
                Scenario.from_dict({"network": network, "demands": [entry]})
                if entry
                else inspect(damaged)
            )
            assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["nodes"]
            assert str(found)
