-- name: digest_match
SELECT (SELECT string_agg(sequence, ' + ' ORDER BY part) FROM digest_peptides WHERE spectrum_id = $spectrum_id) AS linked_peptides,
    n_bonds, charge, error_ppm, log_odds, q_value, false AS is_decoy
FROM digest_matches WHERE spectrum_id = $spectrum_id

-- name: digest_peptides
SELECT part, chain, first_residue, last_residue, sequence AS residues, n_ions, log_odds
FROM digest_peptides WHERE spectrum_id = $spectrum_id ORDER BY part

-- name: digest_cysteines
FROM digest_cysteines WHERE spectrum_id = $spectrum_id ORDER BY probability DESC, part, position, partner_part, partner_position

-- name: digest_fragments
SELECT mz AS x, part AS chain, 'Peptide ' || part AS series, label, loss, error_ppm, ion_type, first_residue, last_residue
FROM digest_ions WHERE spectrum_id = $spectrum_id ORDER BY mz

-- name: digest_ions
SELECT part, label, mz, error_ppm, n_bonds FROM digest_ions WHERE spectrum_id = $spectrum_id ORDER BY part, mz

-- name: digest_spectra
WITH named AS (
    SELECT spectrum_id, string_agg(sequence, ' + ' ORDER BY part) AS residues,
        string_agg(format('{} {}–{}', chain, first_residue, last_residue), ' + ' ORDER BY part) AS place
    FROM digest_peptides GROUP BY spectrum_id
),
shown AS (
    SELECT spectrum_id, string_agg(format('{} C{} – {} C{}', chain_a, position_a, chain_b, position_b), ', ' ORDER BY bond_id) AS bond
    FROM disulfide_spectra JOIN disulfide_bonds USING (bond_id) GROUP BY spectrum_id
)
SELECT spectrum_id, scan, residues, place, coalesce(bond, CASE WHEN n_bonds = 0 THEN 'none' END) AS bond,
    digest_matches.charge, error_ppm, log_odds, q_value
FROM digest_matches JOIN named USING (spectrum_id) JOIN spectra USING (spectrum_id) LEFT JOIN shown USING (spectrum_id)
WHERE run_id = $run_id ORDER BY n_bonds = 0, log_odds DESC, spectrum_id

-- name: scrambling
SELECT format('{} C{}', chain, position) AS cysteine, partner, share, n_spectra, p_value
FROM disulfide_partners SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id)
WHERE is_scrambled ORDER BY chain, position, share DESC
