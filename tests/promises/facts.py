"""A surface is a table of facts: each place has a set of things that are true of it.

A later surface keeps the promise if every place is still there with at least those things.
"""

import json
import numbers
from collections import defaultdict
from collections.abc import Mapping

DEMANDS = " demands"
"""Ends a place that lists what a caller must give. That may shrink, and must not grow."""


def new_facts():
    return defaultdict(set)


def kind_of(value):
    for kind, name in (
        (bool, "boolean"),
        (numbers.Real, "number"),
        (str, "text"),
        (Mapping, "mapping"),
        (list | tuple, "list"),
    ):
        if isinstance(value, kind):
            return name
    return "object"


def by_default(value):
    """Numbers count by their value, so that 2 may become 2.0."""
    return f"by default {float(value) if kind_of(value) == 'number' else value!r}"


def add_data(facts, place, data):
    """Every key of some plain data, with the kinds of value that it holds."""
    facts[place].update([] if data is None else [kind_of(data)])
    if isinstance(data, Mapping):
        for key, value in data.items():
            add_data(facts, f"{place}.{key}", value)
    elif isinstance(data, list | tuple):
        for item in data:
            add_data(facts, f"{place}[]", item)


def breaks(promised, present):
    """A sentence for each promise that the present surface does not keep."""
    found = []
    for place, things in promised.items():
        if place not in present:
            found.append(f"{place} is gone")
        elif place.endswith(DEMANDS):
            found += [f"{place} {new} now" for new in sorted({*present[place]} - {*things})]
        elif lost := sorted({*things} - {*present[place]}):
            now = "; ".join(sorted(present[place])) or "nothing"
            found.append(f"{place} is no longer {'; '.join(lost)} (now: {now})")
    return found


def as_json(table):
    """A line for each entry, so that a difference between two records reads well."""
    lines = (json.dumps({key: table[key]}, default=sorted)[1:-1] for key in sorted(table))
    return "{\n" + ",\n".join(lines) + "\n}\n"
