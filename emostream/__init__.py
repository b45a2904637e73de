"""Real-time emotion classification from a wearable EEG headset. The public API is listed in docs/python.md."""

__version__ = "0.1.0"
