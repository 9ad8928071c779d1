"""The built-in policies. Each is a module or a package that has its name."""
