"""The errors of the wearers' store."""

from ...streaming.errors import EmostreamError


class WearerError(EmostreamError):
    """What is kept of a wearer cannot be read or changed."""


class UnknownWearer(WearerError):
    """Nobody of that name is kept, or they have just been forgotten."""
