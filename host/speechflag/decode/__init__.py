"""Tells which word or phone it was. Only `live` and what it imports run on the light install."""
