"""Pictures of a network's circuit."""
