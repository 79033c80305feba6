"""One of a few words, however it is spelled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from chaincast.errors import choice
from chaincast.model.network import MODES


def one_of(kind: str, known: Sequence[str], **synonyms: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        word = (
            value.strip().lower().replace("-", "").replace("/", "")
            if isinstance(value, str)
            else value
        )
        return choice(kind, synonyms.get(str(word), word), known)

    return parse


parse_mode = one_of(
    "mode",
    MODES,
    **dict.fromkeys(("directed", "simplex", "unidirectional"), "oneway"),
    **dict.fromkeys(("fullduplex", "bidirectional", "undirected", "both", "twoway"), "duplex"),
    halfduplex="shared",
)
