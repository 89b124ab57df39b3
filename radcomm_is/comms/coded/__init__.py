"""The estimators of coded links."""
