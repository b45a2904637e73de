"""What an output does."""

from abc import ABC, abstractmethod

from ..messages import DEFAULT_TYPES, StreamMessage


class Output(ABC):
    """Making one checks its address. It is given each stream's status before that stream's other messages."""

    types: frozenset[str] = DEFAULT_TYPES

    @abstractmethod
    def send(self, message: StreamMessage, text: str) -> None:
        """Pass on a message, of which `text` is the JSON. Streams' own threads call this, so it must not wait."""

    @abstractmethod
    def close(self) -> None: ...
