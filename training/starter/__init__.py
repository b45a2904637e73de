"""Fits and scores the starter models that the package ships: ``python -m emostream.training.starter DATA``."""
