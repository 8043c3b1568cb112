"""The report of a low-energy transfer."""
