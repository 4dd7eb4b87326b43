"""Named SQL queries and exports."""
