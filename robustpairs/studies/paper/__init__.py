"""The experiments of Han (2025)."""
