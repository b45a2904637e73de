"""Reviews recordings: what happened during each marker, and how far to trust it."""
