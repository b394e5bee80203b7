"""The subcommands of `locant study`: one module for each paper, each with a Typer `app`."""
