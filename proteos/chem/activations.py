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

# What large ions give beside those: electrons move a hydrogen atom from c to z, and ultraviolet light leaves radicals.
HYDROGEN_TRANSFER_IONS = {
    **dict.fromkeys(("ETD", "ECD", "EThcD", "ETciD"), ("c-1", "z+1")),
    "UVPD": ("a+1", "x+1", "y-1"),
}
