"""Explaining: the cause of a failure, in words. It is sought once the verdict is final."""
