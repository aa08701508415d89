"""The classifier: training, verdicts, explanations, evaluation and the model file."""
