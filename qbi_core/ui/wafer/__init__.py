"""The parts of the Wafer page."""
