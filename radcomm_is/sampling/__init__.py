"""The importance-sampling layer. It knows nothing of radio or radar."""
