"""Finding, proving and telling which equation a wrong step solves."""
