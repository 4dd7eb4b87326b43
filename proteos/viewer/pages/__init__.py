"""The pages. Each is a function of the database and of its URL's parameters, and gives a Page."""
