"""Bytes and files, as plants send and save them, turned into typed values."""
