"""Leaves out the links that an inventory lists, but not as being in service."""

from __future__ import annotations

import re

from chaincast.errors import listing, plural, quote

_IN = re.compile(
    r"active|up|inservice|connected|live|online|operational|ok|yes|y|true|1|enabled|production|"
    r"installed|existing|inuse|provisioned"
)
_OUT = re.compile(
    r"planned|proposed|ordered|provisioning|pending|offline|down|inactive|disabled|decom\w*|"
    r"deprovision\w*|outofservice|retired|cancell?ed|ceased|terminated|disconnected|failed|no|false|"
    rf"0|n|not?(?:{_IN.pattern})"
)


class Statuses:
    def __init__(self, title: str = "status") -> None:
        self.title = title
        self._out: list[str] = []
        self._odd: dict[str, None] = {}

    @staticmethod
    def knows(status: object) -> bool:
        """So that a column of US states, say, is not taken for one of these."""
        return bool(_IN.fullmatch(_word(status)) or _OUT.fullmatch(_word(status)))

    def in_service(self, status: object, link: str) -> bool:
        if _OUT.fullmatch(_word(status)):
            self._out.append(f"{link} ({str(status).strip()})")
            return False
        if _word(status) and not self.knows(status):
            self._odd[quote(status)] = None
        return True

    def notes(self) -> list[str]:
        notes = []
        if self._out:
            notes.append(
                f"Left out {plural(len(self._out), 'link')} not in service: "
                f"{listing(self._out, 6)}. 'columns: {{{self.title}: ignore}}' keeps all."
            )
        if self._odd:
            notes.append(f"Links whose status is {listing(self._odd, 4)} count as in service.")
        return notes


def _word(status: object) -> str:
    return re.sub(r"[\W_]", "", str(status).lower())
