"""The least value of a key that meets some needs.

`keys` and `needs` read the question. `search` and `per_node` choose what to try, as places on a `scale`, and
know nothing of runs. `variants` makes a scenario of each choice, and `trials` runs those as a growing sweep.
`study` joins them, `causes` finds why a run fails, `answers` and `reasons` put the result into figures and
words, and `chart` draws it.
"""
