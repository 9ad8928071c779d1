"""Reading keys: the tables of a scenario file, their defaults and units, and what to say of a bad one."""
