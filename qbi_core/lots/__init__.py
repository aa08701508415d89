"""A lot of wafers: its files, verdicts, labels and edits."""
