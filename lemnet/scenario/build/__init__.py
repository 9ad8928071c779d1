"""Building the model: the `Network` that nodes are told of, and the `World` that they are not."""
