"""What differs between targets: links, outputs, clock, storage and watchdog."""
