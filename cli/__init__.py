"""The `nowflow` command."""
