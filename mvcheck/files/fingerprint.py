"""A short digest, by which a report knows a file or a model again."""

import hashlib


def fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:16]
