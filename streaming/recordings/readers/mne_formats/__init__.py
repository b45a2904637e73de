"""Reads the formats that MNE knows, through one adapter."""
