"""Studies join prices, filters, engines and reports. Each has a folder."""
