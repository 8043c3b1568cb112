"""Lunar-resonant orbits: the analytical guide, surveys, and guesses for the ephemeris."""
