"""The report of a phasing mission."""
