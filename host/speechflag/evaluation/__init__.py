"""How well a model's flag agrees with labels: metrics, splits, cross-validation and reports."""
