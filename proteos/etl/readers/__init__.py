"""One reader for each format, and the parts that several of them share."""
