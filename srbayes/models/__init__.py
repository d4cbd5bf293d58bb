"""The model families, and what every one of them must answer."""
