"""The built-in policies, and the loading of others."""
