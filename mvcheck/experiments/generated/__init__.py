"""One step, held against equations that are generated for the purpose."""
