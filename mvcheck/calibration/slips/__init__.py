"""How often a slip in the formulas of a solver is named."""
