"""Made-up signal. It shows that the pipeline works, never how accurate it is."""
