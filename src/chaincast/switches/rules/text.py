"""Rules as the lines of a file for ``ovs-ofctl bundle``."""

from __future__ import annotations

import functools

from chaincast.display import clipped, printable
from chaincast.switches.rules.rule import (
    BUCKET,
    BUCKETS,
    COOKIE,
    COOKIE_MASK,
    GROUP,
    SPLIT,
    Action,
    Do,
    Rule,
)
from chaincast.switches.wiring.fields import Field, mac_text

DELETE_OURS = f"flow delete cookie={COOKIE:#x}/{COOKIE_MASK:#x}"
ADD_GROUP = f"group add_or_mod group_id={GROUP},type=select,selection_method=dp_hash," + ",".join(
    f"bucket=bucket_id:{bucket},actions=set_field:{bucket}->{BUCKET},resubmit(,{SPLIT})"
    for bucket in range(BUCKETS)
)


def comment(text: str) -> str:
    """The only place where a name gets into a file. It stays on its line, for any reader."""
    return "# " + clipped(" ".join(printable(text).splitlines()), 200)


def add_rule(rule: Rule) -> str:
    parts = [f"cookie={rule.cookie:#x}", f"table={rule.table}", f"priority={rule.priority}"]
    actions = ",".join(map(_action, rule.actions)) or "drop"
    return "flow add " + ",".join([*parts, *map(_field, rule.match), f"actions={actions}"])


@functools.lru_cache(maxsize=4096)
def _field(field: Field) -> str:
    value, mask = field.spelled()
    return f"{field.name}={value}" + ("" if field.whole else f"/{mask}")


def _action(action: Action) -> str:
    match action.do:
        case Do.LABEL:
            return f"set_field:{mac_text(action.value)}->eth_src"
        case Do.OUTPUT:
            return f"output:{action.value}"
        case Do.TURN_BACK:
            return "in_port"
        case Do.TABLE:
            return f"resubmit(,{action.value})"
        case Do.UNTAG:
            return "pop_vlan"
        case Do.HASH:
            return f"group:{GROUP}"
