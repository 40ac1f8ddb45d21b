"""Our encoders in other tools."""
