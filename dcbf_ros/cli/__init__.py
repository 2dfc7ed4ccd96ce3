"""The `dcbf` command: one module for each subcommand."""
