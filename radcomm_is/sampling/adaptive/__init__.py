"""The estimator that needs no hints: explore, fit a mixture to every region found, and sample afresh."""
