"""The parts of the Circuit page."""
