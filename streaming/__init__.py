"""Samples in, feature windows out."""
