"""Who runs the tasks: processes, clusters, pickling and time limits. Nothing here knows of SDEs."""
