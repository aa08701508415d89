"""Pictures of a class's network: over the wafer, as a hierarchy, and node by node."""
