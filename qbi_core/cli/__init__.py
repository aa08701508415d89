"""The qbi command."""
