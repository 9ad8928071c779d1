"""`lemnet deploy`: write a testbed for the tools that operators already have."""

import typer

deploy = typer.Typer(rich_markup_mode=None, no_args_is_help=True, help="Write a testbed.")
