"""The parts of the Estimation page."""
