"""Raspberry Pis: provisioning over ssh or into a mounted card."""
