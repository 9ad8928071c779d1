"""The vocabulary that every role shares: the network description, messages and their transport."""

import time

IMPORTED_AT = time.time()
"""A source file that has changed since may not be what this process runs."""
