"""Guided calibration: cue a wearer through trials, fit a personal model, and put it live."""
