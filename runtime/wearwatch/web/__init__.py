"""The fleet page, the probes and the metrics, served by a process beside the daemon."""
