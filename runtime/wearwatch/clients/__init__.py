"""MQTT clients of the daemon: a sender of recorded data, and a view of the fleet."""
