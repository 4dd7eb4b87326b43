"""How peaks and ions are stored in few bits. The views `peaks` and `all_ions` give back exactly what went in."""
