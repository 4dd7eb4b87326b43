-- name: tiers
SELECT tier, sum(n_masses), sum(n_explained), round(sum(n_by_chance), 1), sum(n_confident),
    CASE WHEN bool_or(is_stored) THEN 'yes' ELSE 'with --all' END
FROM all_disulfide_tiers WHERE analysis_id = $analysis GROUP BY tier, tier_index ORDER BY tier_index

-- name: digests
SELECT name, count(*) FILTER (n_peptides = 2), count(*) FILTER (n_peptides = 3),
    count(*) FILTER (n_peptides = 1 AND n_bonds > 0), count(*) FILTER (n_bonds = 0)
FROM all_digest_matches JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
WHERE analysis_id = $analysis AND (q_value <= 0.01 OR spectrum_id IN (
    SELECT spectrum_id FROM all_disulfide_spectra JOIN all_disulfide_bonds USING (analysis_id, bond_id)
    WHERE analysis_id = $analysis AND is_supported
))
GROUP BY run_id, name ORDER BY run_id

-- name: bonds
WITH by_kind AS (
    SELECT bond_id, evidence, sum(n_spectra)::INTEGER AS n_spectra, sum(n_ions)::INTEGER AS n_ions, min(run_id) AS run_id
    FROM all_disulfide_evidence WHERE analysis_id = $analysis GROUP BY bond_id, evidence
)
SELECT (chain_a, position_a), (chain_b, position_b), is_supported, p_value, log_odds, n_ions, is_scrambled, coalesce(kinds, [])
FROM all_disulfide_bonds
LEFT JOIN (SELECT bond_id, list((evidence, n_spectra) ORDER BY run_id, evidence) AS kinds FROM by_kind GROUP BY bond_id) USING (bond_id)
WHERE analysis_id = $analysis ORDER BY bond_id

-- name: partners
SELECT (chain, position), list((partner, share, n_spectra) ORDER BY share DESC, partner)
FROM all_disulfide_partners WHERE analysis_id = $analysis GROUP BY chain, position ORDER BY min(rowid)

-- name: unbonded
-- A match may have only one end of its peptide right, so two ions must hold the cysteine itself.
SELECT (chain, position), list(DISTINCT state)
FROM all_digest_cysteines AS cysteine JOIN all_digest_matches USING (analysis_id, spectrum_id)
WHERE analysis_id = $analysis AND state <> 'bonded' AND probability >= 0.9 AND q_value <= 0.01
    AND 2 <= (
        SELECT count(*) FROM all_digest_ions AS ion
        WHERE ion.analysis_id = $analysis AND ion.spectrum_id = cysteine.spectrum_id AND ion.part = cysteine.part
            AND loss IS NULL AND cysteine.position BETWEEN first_residue AND last_residue
    )
GROUP BY chain, position ORDER BY chain, position
