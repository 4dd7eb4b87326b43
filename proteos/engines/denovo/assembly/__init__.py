"""A protein's own sequence, from reads placed on a related one."""
