"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from chaincast.model.policy import POLICIES

File = Annotated[Path, Argument(metavar="FILE", help="A scenario, in YAML or JSON.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document, in model units.")]
Policy = Annotated[str, Option(help=f"One of {', '.join(POLICIES)}.")]
Scheduler = Annotated[str, Option(help="ento or fifo.")]
Slots = Annotated[int | None, Option(help="The length of a run.")]
Seed = Annotated[int, Option(help="Seeds the arrivals.")]
Split = Annotated[bool, Option("--split-multicast", help="Send one unicast flow per destination.")]
Force = Annotated[bool, Option("--force", help="Replace what is there.")]
