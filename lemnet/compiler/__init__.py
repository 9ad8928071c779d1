"""A small compiler for the Python that rules and policies are written in. It knows nothing of networks.

It is given some functions and the one object that they work on, and gives the same results as Python does.

    kinds, survey            what types the values have, found from the objects themselves
    source                   the functions' syntax trees
    statements, expressions  translate those to LLVM's IR, with the help of the next line
    calls, attributes, operators, arithmetic, lookups, storage, branches, frame, ir
    library                  lists, built-in functions and `math`, mostly in the Python that compiles
    translation              repeats that until no kind widens any more
    machine, cache           LLVM makes machine code, which is kept on disk
    layout, memory           copy objects to where that code works on them, and back
    program                  all of it together

Compiled code raises no exception. It gives up instead, a user's changes are undone, and Python can do the
same work again and raise the real one.
"""
