"""One reader for each format, and bulk movement of rows in and out of the database."""
