"""What happened to a stock: one type for a stated event, one way to apply it, one rule for a suspect jump.

An `Event` comes from a source's own columns, from --actions or from a list's `[[event]]`. The studies and
`watch` all go by what is here.
"""
