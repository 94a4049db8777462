"""The Linux port: a Raspberry Pi, or any host."""
