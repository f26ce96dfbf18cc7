"""From a source's files to the series in them."""
