"""The run that the user makes: uncut, at their sizes and with their generators."""
