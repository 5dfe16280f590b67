"""`mvcheck audit`: the analysis of one equation, put into words."""
