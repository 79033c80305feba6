"""The scenarios that come with the package."""

from __future__ import annotations

from pathlib import Path

from chaincast.errors import ChaincastError, choice
from chaincast.formats.writing import write_file

FOLDER = Path(__file__).parent.parent / "examples"


def catalogue() -> dict[str, str]:
    """Each example's name and the first line of its file."""
    paths = sorted(FOLDER.glob("*.yaml"), key=lambda path: (path.stem != "video", path.stem))
    return {path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for path in paths}


def text_of(name: str) -> str:
    name = choice("example", name.removesuffix(".yaml"), catalogue())
    return (FOLDER / f"{name}.yaml").read_text("utf-8")


def write(path: Path, text: str, force: bool) -> None:
    if path.exists() and not force and not (path.is_file() and path.read_bytes() == text.encode()):
        raise ChaincastError(f"{path} exists. Choose another name, or pass --force to replace it.")
    write_file(path, text)
