"""Whole commands, in wall seconds."""

from helpers import CASES

from benchmarks.support.large_work import command
from benchmarks.support.measure import in_turns, line, spread


def main():
    file = CASES / "paper-multicast.yaml"
    simulate = ("simulate", file, "--load=0.8", "--slots=10000")
    command(*simulate)
    for words in (("--help",), ("inspect", file), ("capacity", file), simulate):
        line(words[0], spread(in_turns(lambda words=words: command(*words))[0], 2))
