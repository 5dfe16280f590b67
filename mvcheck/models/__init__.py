"""The object that a scheme is handed: an equation with its analysis."""
