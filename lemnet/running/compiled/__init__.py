"""The compiled engine: the very classes that the plain engine runs, with their methods compiled by numba.

No rule is written here. What exists twice is where the state is kept, and the loop that drives it:

    layout     which fields of a class compiled code can use: those that are annotated with simple types
    memory     moves objects into flat memory, where both Python and compiled code can read and write them
    objects    teaches numba such objects, and their methods
    lists      teaches numba their lists, with `instructions` and `searches`
    loop       the loop over slots and nodes
    compiler   compiles that loop and a policy, once, and `cache` keeps the machine code on disk
    engine     a Simulation that runs the loop, and comes back to Python for whatever else is due

So a method that a slot calls must keep to what compiles: numbers, tuples of numbers, annotated fields, and
lists changed in place, with no negative index. It may not make a list or an object, or assign one to a field.
numba also fails on `:=`. Constructors and all else, such as learning, are ordinary Python.
"""
