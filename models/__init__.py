"""Feature windows in, predictions out."""

import os

# Otherwise ONNX Runtime stores a device identifier and sends usage events to Microsoft. This has to precede its import.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
