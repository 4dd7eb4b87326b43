-- One run's accepted matches, each with its changes and its places in the target proteins.
WITH accepted AS (
    FROM peptide_matches JOIN (SELECT * EXCLUDE (charge, precursor_mz) FROM spectra) USING (spectrum_id)
    JOIN (SELECT spectrum_id, mz AS precursor_mz FROM precursors) USING (spectrum_id)
    WHERE run_id = $run AND rank = 1 AND NOT is_decoy AND q_value <= $max_q
        -- Format 17 kept no modifications of co-isolated peptides, and a match must not go out without its own.
        AND (proforma = peptide OR NOT is_coisolated OR match_id IN (SELECT match_id FROM match_modifications))
),
changes AS (
    SELECT match_id,
        list(
            (
                first_position, last_position, kind, name, mass, site, site_probability, runner_up_site,
                runner_up_probability
            )
            ORDER BY first_position, kind, mass
        ) AS changes
    FROM match_modifications SEMI JOIN accepted USING (match_id)
    GROUP BY match_id
),
all_places AS (
    FROM peptide_proteins SEMI JOIN accepted USING (run_id, peptide) WHERE NOT is_decoy
),
-- A protein is listed with all of its peptides or with none. It is listed if it leads a group, or is among the first
-- $most_proteins that hold some peptide.
listed AS (
    SELECT protein_id FROM all_places
    QUALIFY dense_rank() OVER (PARTITION BY peptide ORDER BY protein_id) <= $most_proteins
    UNION SELECT protein_id FROM protein_groups
),
holders AS (
    SELECT peptide, count(DISTINCT protein_id) AS n_proteins FROM all_places GROUP BY peptide
),
places AS (
    SELECT peptide,
        list(
            (
                protein_id, accession, file_id, first_residue, last_residue,
                regexp_replace(sequence[first_residue - 1], '^[^A-Z]?$', '-'),
                regexp_replace(sequence[last_residue + 1], '^[^A-Z]?$', '-')
            )
            ORDER BY protein_id, first_residue
        ) AS places
    FROM all_places SEMI JOIN listed USING (protein_id) JOIN proteins USING (protein_id)
    GROUP BY peptide
)
SELECT
    spectrum_id, match_id, precursor_number, spectrum_index, scan, title, rt_seconds, coalesce(matched_mz, precursor_mz), peptide, proforma, charge,
    calculated_mass, isotope_error, mass_shift, match_class, score, q_value, peptide_q_value,
    coalesce(n_proteins, 0), coalesce(changes, []), coalesce(places, [])
FROM accepted LEFT JOIN changes USING (match_id) LEFT JOIN places USING (peptide) LEFT JOIN holders USING (peptide)
ORDER BY match_id
