"""The offline trainer: from a plant's records to exported models."""
