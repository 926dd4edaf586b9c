"""Waveforms as files and messages hold them."""
