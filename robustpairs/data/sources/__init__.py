"""What the user named: a path, a folder, a pandas object, Yahoo and its cache, or the sample."""
