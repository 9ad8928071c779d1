"""From a scenario file to a `Scenario`. `scenario` is the way in, and calls these in turn:

source     finds the file, and reads it as TOML
keys       checks each table's keys and units
hardware   works out what each node and link holds and pays, with the figures in `radios`
build      makes the network and its world
policy     finds the policy, and checks its own keys

`advice` looks a finished scenario over, and `bundle` saves one with the files that it names.
`kept` is what was read from those, and `released` opens the folders of releases that did not keep it.
"""
