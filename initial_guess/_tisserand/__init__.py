"""The double Tisserand graph: its moves, routes across it, and their closure in the ephemeris."""
