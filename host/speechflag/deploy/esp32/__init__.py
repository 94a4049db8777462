"""ESP32 chips: flashing through the ROM loader, and provisioning through the REPL."""
