"""The `tbsweep` command."""
