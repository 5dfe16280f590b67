"""A user's files: reading their text, importing their code, and writing beside them."""
