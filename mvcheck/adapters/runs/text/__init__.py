"""Tables of states in text files."""
