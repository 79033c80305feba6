"""The commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

import chaincast
from chaincast.cli.options import File, Force, Json, Policy, Scheduler, Seed, Slots, Split
from chaincast.cli.output import say, show, working
from chaincast.model.policy import DEFAULT_POLICY

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"chaincast {chaincast.__version__}")
        raise Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Capacity, delay and live routing for networks whose nodes also compute.

    Start with: chaincast example video --out video.yaml
    """


@app.command()
def example(
    name: Annotated[str | None, Argument(help="Leave out to list the examples.")] = None,
    out: Annotated[Path | None, Option(help="The file to write. Default: print it.")] = None,
    force: Force = False,
) -> None:
    """List the bundled scenarios, or write one out to edit."""
    from chaincast.formats import examples

    if name is None:
        for each, summary in examples.catalogue().items():
            print(f"{each:<20}{summary}")
        say("Write one out with: chaincast example NAME --out NAME.yaml")
        return
    text = examples.text_of(name)
    if out is None:
        print(text, end="")
    else:
        examples.write(out, text, force)
        say(f"Wrote {out}. Next: chaincast capacity {out}")


@app.command()
def inspect(file: File, as_json: Json = False) -> None:
    """Show what was read, and what was assumed."""
    show(chaincast.load(file), as_json)


@app.command()
def capacity(
    file: File,
    policy: Annotated[str | None, Option(help="The most that this policy could carry.")] = None,
    split_multicast: Split = False,
    gap: Annotated[float | None, Option(help="Stop within this share of the bound.")] = None,
    time_limit: Annotated[float | None, Option(help="Stop after so many seconds.")] = None,
    as_json: Json = False,
) -> None:
    """Find how much traffic fits, and what limits it."""
    with working("Planning") as progress:
        scenario = chaincast.load(file)
        plan = chaincast.capacity(
            scenario, policy, split_multicast, gap, time_limit, progress=progress
        )
    show(plan, as_json)


@app.command()
def simulate(
    file: File,
    policy: Policy = DEFAULT_POLICY,
    scheduler: Scheduler = "ento",
    slots: Slots = None,
    seed: Seed = 1,
    load: Annotated[float | None, Option(help="Set the rates to this share of capacity.")] = None,
    scale: Annotated[float | None, Option(help="Multiply the rates.")] = None,
    split_multicast: Split = False,
    warmup: Annotated[
        int | None, Option(help="Slots left out of delays. Default: a tenth.")
    ] = None,
    trees: Annotated[str, Option(help="Multicast trees: auto, exact or approx.")] = "auto",
    memory_limit: Annotated[float, Option(help="Megabytes for packets in flight.")] = 2048,
    as_json: Json = False,
) -> None:
    """Simulate every packet, and measure delay and stability."""
    with working("Simulating") as progress:
        run = chaincast.simulate(
            *(chaincast.load(file), policy, scheduler, slots, seed, load, scale, split_multicast),
            warmup=warmup,
            trees=trees,
            memory_limit=memory_limit,
            progress=progress,
        )
    show(run, as_json)
