"""The scenarios that come with the package."""

from __future__ import annotations

import json
from pathlib import Path

from chaincast.errors import ChaincastError, choice
from chaincast.formats.writing import write_file

FOLDER = Path(__file__).parents[2] / "examples"


def catalogue() -> dict[str, str]:
    """Each example's name and the first line of its file."""
    paths = sorted(FOLDER.glob("*.yaml"), key=lambda path: (path.stem != "video", path.stem))
    return {path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in paths}


def text_of(name: str, standalone: bool = False) -> str:
    """``standalone`` points at the bundled copy of any data file, rather than at a neighbour."""
    name = choice("example", name.removesuffix(".yaml"), catalogue())
    text = (FOLDER / f"{name}.yaml").read_text("utf-8")
    return (
        text.replace(f"{name}.csv", json.dumps(str(FOLDER / f"{name}.csv"))) if standalone else text
    )


def companions(name: str | None, folder: Path) -> dict[Path, str]:
    """The data files that go beside an example."""
    paths = [
        path for path in FOLDER.glob("*.csv") if path.stem == (name or "").removesuffix(".yaml")
    ]
    return {folder / path.name: path.read_text("utf-8") for path in paths}


def write(files: dict[Path, str], force: bool) -> None:
    for path, text in files.items():
        if path.is_file() and not force and path.read_bytes() not in (text.encode(), b""):
            raise ChaincastError(
                f"{path} exists. Choose another name, or pass --force to replace it."
            )
    for path, text in files.items():
        write_file(path, text)
