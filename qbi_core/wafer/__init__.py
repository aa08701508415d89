"""The wafer, its compression and descriptors, and generated examples."""
