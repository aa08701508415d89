"""Bytes in, wafers out."""
