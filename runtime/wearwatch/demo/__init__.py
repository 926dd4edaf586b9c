"""The demo: an embedded broker, the real daemon, and a small simulated fleet."""
