"""The figures. Each is a function of the database, and gives a Chart or a Drawing."""
