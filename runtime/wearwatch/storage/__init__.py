"""The state file: written by the daemon, and read by the page and the commands."""
