"""Ways to break an ion, and the backbone fragments that each gives."""

ACTIVATION_IONS = {
    "CID": ("b", "y"),
    "HCD": ("b", "y"),
    "IRMPD": ("b", "y"),
    "ETD": ("c", "z"),
    "ECD": ("c", "z"),
    "EThcD": ("b", "y", "c", "z"),
    "ETciD": ("b", "y", "c", "z"),
    "UVPD": ("a", "b", "c", "x", "y", "z"),
    "EAD": ("c", "z"),
}
