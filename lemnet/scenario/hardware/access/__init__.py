"""Medium access: what a protocol makes a radio spend. It only derives the plain keys of nodes and links.

`bare` is a radio with no protocol, and says what each of the others must answer. docs/mac.md has the sources.
"""
