"""One module for each study, which turns its result into a `Report`."""
