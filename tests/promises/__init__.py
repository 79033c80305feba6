"""What each release promised: its public surface, and the data that it stored.

``releases/`` has a folder for each, named by its commit. ``make record`` adds the next.
"""

from pathlib import Path

INPUTS = Path(__file__).parent / "inputs"
FOLDER = Path(__file__).parent / "releases"
RELEASES = sorted(FOLDER.glob("*/"))
