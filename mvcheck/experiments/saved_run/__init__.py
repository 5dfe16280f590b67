"""What is measured on a saved run: its increments, its start, its law and its walls."""
