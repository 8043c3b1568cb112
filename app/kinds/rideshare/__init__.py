"""The report of a rideshare."""
