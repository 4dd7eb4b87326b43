"""The usual meaning of a free monomer's formula in a natural peptide. Isomers share an entry."""

from __future__ import annotations

import numpy as np

from proteos.chem.masses import formula_mass

MONOMER_NAMES = {
    "C2H5NO2": "Gly", "C3H7NO2": "Ala", "C3H7NO3": "Ser", "C5H9NO2": "Pro", "C5H11NO2": "Val", "C4H9NO3": "Thr",
    "C3H7NO2S": "Cys", "C6H13NO2": "Leu/Ile", "C4H8N2O3": "Asn", "C4H7NO4": "Asp", "C5H10N2O3": "Gln",
    "C6H14N2O2": "Lys", "C5H9NO4": "Glu/MeAsp", "C5H11NO2S": "Met", "C6H9N3O2": "His", "C9H11NO2": "Phe",
    "C6H14N4O2": "Arg", "C9H11NO3": "Tyr", "C11H12N2O2": "Trp", "C4H9NO2": "Aib/Abu", "C7H15NO2": "MeLeu/MeIle",
    "C4H10N2O2": "Dab", "C3H8N2O2": "Dap", "C5H12N2O2": "Orn", "C4H7NO2": "Dhb/Mdha", "C3H5NO2": "Dha",
    "C10H13NO2": "MePhe/Hph", "C10H13NO3": "MeTyr/Hty", "C11H15NO3": "diMeTyr", "C6H11NO2": "Pip/MePro",
    "C5H9NO3": "Hyp", "C6H13NO3": "hydroxy-Leu", "C5H11NO3": "hydroxy-Val/MeThr", "C4H7NO5": "hydroxy-Asp",
    "C4H8N2O4": "hydroxy-Asn", "C6H12N2O4": "formyl-hydroxy-Orn", "C7H14N2O4": "acetyl-hydroxy-Orn",
    "C5H10N2O2": "Piz", "C8H9NO3": "Hpg", "C6H13N3O3": "Cit", "C7H16N4O2": "Har", "C5H11NO3S": "Met sulfoxide",
    "C12H14N2O2": "MeTrp", "C6H11NO4": "MeGlu/Aad", "C6H12N2O3": "MeGln", "C20H29NO3": "Adda", "C10H19NO3": "MeBmt",
    "C5H10O3": "Hiv", "C6H12O3": "Hic/Hmp", "C3H6O3": "lactic acid", "C9H10O3": "phenyllactic acid",
    "C6H15NO": "leucinol", "C5H13NO": "valinol", "C9H13NO": "phenylalaninol", "CH4O": "methanol",
    "CH2O2": "formic acid", "C2H4O2": "acetic acid", "C3H6O2": "propionic acid", "C4H8O2": "butyric acid",
    "C6H12O2": "hexanoic acid", "C8H16O2": "octanoic acid", "C10H20O2": "decanoic acid", "CH2O3": "carbonic acid",
    "C4H6O4": "succinic acid", "C7H6O2": "benzoic acid", "C7H6O3": "hydroxybenzoic acid",
    "C7H6O4": "dihydroxybenzoic acid", "C4H3NO2S": "thiazole acid",
} | {f"C{n}H{2 * n}O3": f"hydroxy fatty acid C{n}" for n in range(8, 19)}  # fmt: skip

# The commonest amino acids of natural peptides, with their occurrences (Vyatkin 2023, table 2).
_OCCURRENCES = {
    "C6H13NO2": 4249, "C3H7NO2": 2984, "C5H11NO2": 2664, "C4H9NO2": 2466, "C4H9NO3": 2073, "C2H5NO2": 1953,
    "C5H9NO2": 1873, "C3H7NO3": 1731, "C9H11NO2": 1081, "C5H10N2O3": 1035, "C6H14N2O2": 836, "C4H8N2O3": 795,
    "C5H9NO4": 741, "C7H15NO2": 714, "C4H7NO4": 704, "C9H11NO3": 692, "C11H12N2O2": 471, "C6H14N4O2": 446,
}  # fmt: skip
_ALL_NODES = 42_000  # in that library, roughly
COMMON_MASSES = np.array([formula_mass(formula) for formula in _OCCURRENCES])
COMMON_CHANCES = np.array(list(_OCCURRENCES.values())) / _ALL_NODES
