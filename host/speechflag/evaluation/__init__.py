"""Cross-validation and reports, which build on `scoring` and `training`."""
