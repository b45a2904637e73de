"""The ``emostream`` command."""
