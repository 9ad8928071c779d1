"""Users' asyncio programs on the nodes, in the network's time.

Each boot of a node gets an event loop of its own, and all the loops share one `Clock`. `Programs` moves that
clock between the slots, and starts and stops the loops as their nodes come and go.
"""
