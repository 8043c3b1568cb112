"""The report of a resonant mission."""
