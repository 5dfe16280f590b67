"""One call of n steps, held against n single steps."""
