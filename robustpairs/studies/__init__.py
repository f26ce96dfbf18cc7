"""Studies join prices, filters, engines and reports. `views` says how each result is presented."""
