"""What the studies and `watch` share: from keywords to settings, prices and signals, and their warnings."""
