"""Bounds on a model file. They lie well above real use, and keep a refusal quick."""

FILE_BYTES = 256 * 1024
DIMENSION = 128  # of the state, and of the noise
NESTING = 50  # brackets, calls and powers inside each other
DEPTH = 120  # of a formula's tree, which later passes walk by recursion
EXPONENT = 100  # on a state, with the exponents of a power of a power multiplied
OPERANDS = 100_000  # numbers and names in one model, with templates and sums written out
