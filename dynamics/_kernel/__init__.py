"""The compiled core of the propagator. Everything here takes and fills plain arrays."""
