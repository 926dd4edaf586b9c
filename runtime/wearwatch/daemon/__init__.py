"""MQTT, SQLite and signals: the shell around the engine."""
