-- The normalised amount of each surely placed modification, with a column for each sample.
PIVOT (
    SELECT accession, uniprot_accession(accession) AS uniprot, gene, is_contaminant, position, residue, name, sample, intensity
    FROM site_quantities JOIN (SELECT DISTINCT ON (accession) accession, gene, is_contaminant FROM protein_names ORDER BY protein_id)
    USING (accession) WHERE q_value <= 0.01
)
ON sample IN (SELECT sample FROM assays GROUP BY sample ORDER BY min(sample_number))
USING max(intensity::FLOAT) ORDER BY accession, position, name
