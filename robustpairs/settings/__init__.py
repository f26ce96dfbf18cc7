"""Every setting, declared once for the command line, Python, backtrader and the saved JSON."""
