"""The `lemnet` command. Each module holds commands, and imports what is slow only when one runs."""
