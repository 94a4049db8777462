"""Public datasets, downloaded from their origins into folders that the other commands read."""
