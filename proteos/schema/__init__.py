"""The database: opening it, migrating it, and its log of analyses."""
