"""The command line: arguments in, calls out, progress and exit codes."""
