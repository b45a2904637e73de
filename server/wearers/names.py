"""Checks a wearer's name, and derives the key under which they are stored. A name is text, and never a path."""

import hashlib
import unicodedata

from ...streaming.errors import OptionError

MAX_NAME = 200
_JOINERS = "\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}"  # Some scripts and emoji are spelled with these.
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")


def clean_name(text: str) -> str:
    """Return a name trimmed and in Unicode's composed form. Raises `OptionError` if it cannot be a name."""
    name = unicodedata.normalize("NFC", text).strip()
    letters = [letter for letter in name if letter not in _JOINERS]
    if not letters or len(name) > MAX_NAME or any(unicodedata.category(each) in _UNPRINTABLE for each in letters):
        raise OptionError(f"{text[:40]!r} cannot name a wearer. Use 1 to {MAX_NAME} printable characters.")
    return name


def name_key(text: str) -> str:
    """Return hexadecimal digits that are equal for names that differ only in letter case, and are safe in a path."""
    folded = unicodedata.normalize("NFD", unicodedata.normalize("NFD", clean_name(text)).casefold())
    return hashlib.sha256(folded.encode()).hexdigest()[:24]
