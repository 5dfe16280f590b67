"""The binary files in which people save arrays."""
