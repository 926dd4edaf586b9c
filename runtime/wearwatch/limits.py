"""The limits on input and on what is kept. Each is well above real use; docs/operations.md lists them."""

MAX_PAYLOAD_BYTES = 4 << 20
MAX_NESTING = 32
MAX_SAMPLES_PER_MESSAGE = 10_000
MAX_READINGS_PER_SAMPLE = 2_000
MAX_RECORDS_PER_MESSAGE = 50_000  # Lines, metrics or records, several of which may make one sample.
MAX_READINGS_PER_MESSAGE = 1_000_000
MAX_NAME_LENGTH = 200
MAX_NOTE_LENGTH = 2_000
MAX_ASSETS = 100_000
MAX_UNREAD_ASSETS = 100  # Of which nothing is known but messages that cannot be read.
MAX_WAVEFORM_POINTS = 1 << 19  # As float32 in base64, one such fits into a payload.
MAX_CHANNELS = 64  # Of waveforms, for each asset.

ALERT_CHANGES_KEPT = 200_000
EVENTS_KEPT = 200_000
REJECTS_KEPT = 1_000
TREND_POINTS_KEPT = 200  # For each asset.
