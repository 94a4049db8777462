"""The bench: emulated boards, injected faults, and the firmware run against them."""
