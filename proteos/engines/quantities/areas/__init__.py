"""Label-free quantities, and SILAC and dimethyl pairs, from the areas of isotope traces in MS1 scans."""
