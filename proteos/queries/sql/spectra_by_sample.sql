-- The spectral count of each protein group at 1% FDR, from its unique and razor peptides, with a column for each sample.
PIVOT (
    SELECT rank, g.accession, uniprot_accession(g.accession) AS uniprot, gene, n.description, is_contaminant,
        g.n_peptides, g.q_value, sample, n_razor_spectra
    FROM spectral_counts JOIN protein_groups g USING (group_id) JOIN protein_names n USING (protein_id)
    WHERE g.q_value <= 0.01
)
ON sample IN (
    SELECT sample FROM samples LEFT JOIN (SELECT DISTINCT sample, sample_number FROM assays) USING (sample)
    GROUP BY sample ORDER BY min(sample_number), min(run_id), sample
)
USING coalesce(max(n_razor_spectra), 0) ORDER BY rank
