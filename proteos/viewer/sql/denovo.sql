-- name: denovo_totals
SELECT n_read, round(n_expected)::INTEGER AS n_expected_right, n_confident AS n_confident_reads, n_stretches
FROM denovo_runs WHERE run_id = $run_id

-- name: run_reads
SELECT spectrum_id, rank AS of_read, scan, proforma AS read, probability, stretch, denovo_peptides.charge, calculated_mass AS mass
FROM denovo_peptides JOIN spectra USING (spectrum_id) WHERE run_id = $run_id AND rank = 1
ORDER BY probability DESC, stretch_probability DESC, spectrum_id

-- name: best_read_spectra
SELECT spectrum_id FROM denovo_peptides JOIN spectra USING (spectrum_id) WHERE run_id = $run_id AND rank = 1
ORDER BY probability DESC, spectrum_id LIMIT $n

-- name: run_unexplained_reads
SELECT stretch, stretch_probability AS probability, n_spectra, spectrum_id, 1 AS of_read, proforma AS read
FROM unexplained_reads WHERE run_id = $run_id ORDER BY n_spectra DESC, length(stretch) DESC, stretch

-- name: spectrum_reads
SELECT rank, peptide, proforma, ordered_proforma, probability, charge, masses, probabilities
FROM all_denovo_peptides SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id)
WHERE spectrum_id = $spectrum_id ORDER BY rank

-- name: assemblies
SELECT rank AS assembly, accession AS template, description, n_spectra, n_called, coverage, n_substituted, n_inserted,
    score, q_value
FROM assembled_proteins WHERE sequence IS NOT NULL ORDER BY rank

-- name: assembly
SELECT a.*, p.sequence AS template_sequence FROM assembled_proteins a JOIN proteins p USING (protein_id)
WHERE a.sequence IS NOT NULL AND coalesce(rank = $rank, true) ORDER BY rank

-- name: assembly_residues
SELECT position, residue, probability, template_position, template_residue, n_spectra
FROM assembled_residues WHERE rank = $rank ORDER BY position

-- name: assembly_reads
-- Those that read the same at the same place are one, and the surest stands for them.
SELECT peptide, positions, count(*) AS n_spectra,
    unnest(first({spectrum_id: a.spectrum_id, read_rank: read_rank, probabilities: probabilities}
        ORDER BY list_sum(probabilities) DESC, a.spectrum_id))
FROM assembled_reads a
JOIN (FROM all_denovo_peptides SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id)) r
    ON (r.spectrum_id, r.rank) = (a.spectrum_id, a.read_rank)
WHERE a.rank = $rank GROUP BY peptide, positions ORDER BY max(list_sum(probabilities)) DESC, peptide, positions
