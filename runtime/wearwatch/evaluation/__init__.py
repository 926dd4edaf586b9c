"""Recorded histories replayed through the engine, and scored."""
