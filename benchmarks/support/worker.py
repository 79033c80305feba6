"""Answers a call on each line of its input, with whichever chaincast it finds."""

import importlib
import json
import sys

import chaincast

print(chaincast.__file__, flush=True)
for name, *arguments in map(json.loads, sys.stdin):
    module, function = name.split(".")
    answer = getattr(importlib.import_module(f"benchmarks.support.{module}"), function)(*arguments)
    print(json.dumps(answer), flush=True)
