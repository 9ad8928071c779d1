"""`python -m lemnet` is the `lemnet` command."""

from lemnet.cli.main import main

main()
