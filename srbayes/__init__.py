"""Fisheries advice under uncertainty."""
