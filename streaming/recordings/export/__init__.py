"""Writes a recording as EDF, FIF or CSV."""
