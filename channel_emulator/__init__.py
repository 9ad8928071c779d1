"""The world: channel and harvest processes, the medium, the slot clock, and the process around them."""
