"""A waveform -> named readings and a bearing finding, the same for the trainer and the daemon."""
