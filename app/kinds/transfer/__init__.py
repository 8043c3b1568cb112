"""The report of a transfer."""
