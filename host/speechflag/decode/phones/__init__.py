"""Classes of phones, after Clayton, Wellington and others (FEIS, 2020)."""
