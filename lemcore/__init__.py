"""The vocabulary that every role shares: the network description, messages and their transport."""
