"""Measures emostream beside its baselines, on the same samples and in the same run."""
