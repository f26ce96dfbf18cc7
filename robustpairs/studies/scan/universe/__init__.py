"""Which of a universe's symbols take part in each window of a scan."""
