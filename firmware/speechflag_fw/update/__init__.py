"""Updates that cannot brick a device: two slots, a trial boot and a self-test."""
