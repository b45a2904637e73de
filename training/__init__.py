"""Recordings in, a model file out."""
