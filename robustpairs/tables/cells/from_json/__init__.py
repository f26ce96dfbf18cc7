"""Tables in JSON. `tables` tells them, `bars` keeps those with dates, and `records` gives any as rows."""
