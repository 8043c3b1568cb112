"""Phasing loops: the translunar orbit, the TM diagram, and guesses for the ephemeris."""
