"""The values of some keys with which a scenario best predicts a real node's log.

`log` reads the log, and `timing` finds the slot of each reading. `search` chooses what to try for the
`keys`, along their `axes`, and knows nothing of runs; `trials` makes those. `study` joins them. From its
`comparison`, `cautions` says where the answer is not to be trusted, and `saving` and `page` fill the folder.
"""
