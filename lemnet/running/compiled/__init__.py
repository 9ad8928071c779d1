"""The compiled engine: the very classes that the plain engine runs, compiled by `lemnet.compiler`.

No rule is written here. `loop` plays slots, and `engine` comes back to Python for whatever else is due:
boots, learning rounds and samples. So what a slot calls must keep to what compiles, and the rest need not.
"""
