"""One step at other values of the model's parameters."""
