"""What brokers' files have in common, whether they are of positions or of trades.

`flex` takes Interactive Brokers' XML to sheets, and `sections` cuts a sheet into tables. `headings` and
`words` say what their words mean, `figures` reads their numbers, and `accounts` tells whose they are.
"""
