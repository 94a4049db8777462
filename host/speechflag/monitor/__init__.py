"""A local page that shows a live signal, its score and its flag."""
