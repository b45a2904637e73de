"""Keeps a slip of typing from making a new class or a new person."""

import logging
import re
import unicodedata

logger = logging.getLogger("emostream")

_WHOLE_NUMBER = re.compile(r"\+?(-?)0*(\d+)(?:[.,]0{1,2})?")


def spelling_key(name: str) -> str:
    """Equal for names that differ only in case, spacing, a full stop, or the form of an accent or a whole number."""
    key = "".join(unicodedata.normalize("NFKC", name).casefold().replace("\u2212", "-").split())
    key = key.rstrip(".") or key
    return number[1] + number[2] if (number := _WHOLE_NUMBER.fullmatch(key)) else key


class Spellings:
    """Gives names with the same `spelling_key` their first spelling."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._first: dict[str, str] = {}
        self._reported: set[str] = set()

    def settle(self, written: str, origin: str) -> str:
        name = " ".join(unicodedata.normalize("NFC", written).split())
        first = self._first.setdefault(spelling_key(name), name)
        if name != first and name not in self._reported:
            self._reported.add(name)
            logger.warning(
                f"{origin}: the {self._kind} {name!r} was taken to be {first!r}. If they differ, rename one."
            )
        return first
