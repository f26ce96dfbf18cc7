"""Choosing on one window and trading the next."""
