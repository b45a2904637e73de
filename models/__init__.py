"""Feature windows in, predictions out."""
