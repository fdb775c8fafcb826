"""The clustered fading of 3GPP TR 38.901, clause 7.5, for UMa and UMi. Start at `model.py`."""
