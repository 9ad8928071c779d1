"""Parts that more than one policy is built from."""
