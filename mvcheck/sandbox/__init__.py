"""Running a user's code so that it reads their files and changes none of them.

A process gets the first of these that the system allows:

1. `overlay`: it sees every file at its real path, and its writes go to the scratch folder.
2. `landlock`: it works in a `stand_in` for its folder, and the kernel refuses any other write.
3. `hooks`: the same, but only Python's audit hooks refuse. No other language can be run so.

`processes` makes that choice. `threads` does it for code that must run in our own process.
`guards` says what the hooks refuse, and adds Landlock to those of a Python solver.
"""
