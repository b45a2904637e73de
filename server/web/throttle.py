"""Limits how often each client address may do something."""

import ipaddress
import math
import time
from collections import OrderedDict

MAX_ADDRESSES = 20_000
_ADDRESSES_PER_NETWORK = 16
_LONGEST_ADDRESS = 45


class Throttle:
    """A token bucket for each address: `burst` acts at once, and then `per_second`. Use it on the event loop.

    One computer can take any address of its IPv6 /64, but its neighbours are in there too. So an IPv6 address has its
    own bucket, and also draws on one for its /64 that is 16 times as large.
    """

    def __init__(self, burst: float, per_second: float) -> None:
        self._interval_s = 1 / per_second
        self._credit_s = (burst - 1) * self._interval_s
        self._full_at: OrderedDict[str, float] = OrderedDict()  # with the bucket that was last drawn on at the end

    def wait_s(self, address: str) -> int:
        """Return the seconds until an address may act again, rounded up, or 0 if it may now."""
        full_at = max(self._full_at.get(bucket, -math.inf) for bucket in _buckets(address))
        return math.ceil(max(full_at - self._credit_s - time.monotonic(), 0))

    def count(self, address: str) -> None:
        """Count one act of an address. Beyond `MAX_ADDRESSES`, forget the one that has been quiet for longest."""
        now = time.monotonic()
        for bucket, size in _buckets(address).items():
            self._full_at[bucket] = max(self._full_at.pop(bucket, now), now) + self._interval_s / size
        while len(self._full_at) > MAX_ADDRESSES:
            self._full_at.popitem(last=False)


def _buckets(address: str) -> dict[str, int]:
    """Return the name and the relative size of each bucket that an address draws on."""
    try:
        parsed = ipaddress.IPv6Address(address) if ":" in address else None
    except ValueError:  # A proxy may pass on any text.
        parsed = None
    if parsed is None:
        return {address[:_LONGEST_ADDRESS]: 1}
    if parsed.ipv4_mapped:
        return {str(parsed.ipv4_mapped): 1}
    return {parsed.packed.hex(): 1, f"{parsed.packed[:8].hex()}/64": _ADDRESSES_PER_NETWORK}
