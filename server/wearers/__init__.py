"""Named wearers: their trials, models and track record, kept under the data folder."""
