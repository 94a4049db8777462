"""The spectrum of speech from band envelopes, after the FEIS paper (2020)."""
