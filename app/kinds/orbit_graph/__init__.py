"""The report of an orbit graph."""
