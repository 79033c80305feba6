"""Speed and scale, measured. ``python -m benchmarks [all | NAME ...]``; by default, the peers."""

import sys
from pathlib import Path

# The tests' scenarios and naive models serve here too.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
