"""QBI Wafer: name the defect pattern on a wafer map."""
