"""Results as files to keep or pass on."""
