"""A Python script, watched at each turn of its loops.

In the script's process, `driver` has `rewriting` put hooks round the loops that `scopes` finds, and
`watcher` writes what they see to tapes and a `journal`. In ours, `reading` makes a recording of
that, with the time loop that `time_loop` picks.
"""
