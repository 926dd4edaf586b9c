"""Checks of an exported model, and the report on them."""
