"""A peptide map: the MS1 signal of each form of the analytes' peptides, from which views work out each site's share."""
