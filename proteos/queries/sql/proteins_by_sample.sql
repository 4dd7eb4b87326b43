-- The normalised amount of each protein group at 1% FDR, with a column for each sample.
PIVOT (
    SELECT rank, g.accession, uniprot_accession(g.accession) AS uniprot, gene, n.description, is_contaminant,
        g.n_peptides, g.q_value, sample, intensity
    FROM protein_quantities JOIN protein_groups g USING (group_id) JOIN protein_names n USING (protein_id)
    WHERE g.q_value <= 0.01
)
ON sample IN (SELECT sample FROM assays GROUP BY sample ORDER BY min(sample_number))
USING max(intensity::FLOAT) ORDER BY rank
