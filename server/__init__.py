"""Predictions out to people."""
