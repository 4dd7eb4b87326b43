-- The identified spectra among the ids from $first to $last: the lines of each one's header, and its peaks.
WITH chosen AS (
    SELECT spectra.* REPLACE (mz AS precursor_mz) FROM spectra JOIN precursors USING (spectrum_id)
    WHERE spectrum_id BETWEEN $first AND $last
),
holders AS (
    SELECT run_id, peptide, array_to_string(list_sort(list_distinct(list(accession))), ' ') AS accessions
    FROM (FROM peptide_proteins WHERE NOT is_decoy AND run_id = $run) JOIN proteins USING (protein_id)
    GROUP BY ALL
),
identified AS (
    SELECT spectrum_id, 'peptide' AS kind, match_id, matched_mz, m.charge, score, q_value,
        ['SEQ=' || proforma, 'PROTEINS=' || accessions] AS identity
    FROM peptide_matches m JOIN chosen USING (spectrum_id) LEFT JOIN holders USING (run_id, peptide)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q
    UNION ALL
    SELECT spectrum_id, 'compound', 0, NULL, charge, score, q_value,
        [
            'NAME=' || name, 'COMPOUND_ID=' || compound_id, 'SMILES=' || compounds.smiles, 'ADDUCT=' || adduct,
            'CHANGES=' || n_mods, if(n_mods > 0, printf('MASS_SHIFT=%+.4f', mass_shift), NULL),
            CASE WHEN n_mods > 0 THEN 'VARIANT_SMILES=' || compound_matches.smiles END
        ]
    FROM compound_matches SEMI JOIN chosen USING (spectrum_id) JOIN compounds USING (compound_id)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q
    QUALIFY row_number() OVER (PARTITION BY spectrum_id ORDER BY file_id DESC) = 1
),
labels AS (
    SELECT spectrum_id, match_id, string_agg(printf('%.5f:%s', mz, label), ' ' ORDER BY mz, label) AS labels
    FROM (
        SELECT spectrum_id, match_id, mz, label FROM match_fragments
        UNION ALL
        SELECT spectrum_id, 0, mz, label FROM compound_fragments WHERE rank = 1
    )
    WHERE spectrum_id BETWEEN $first AND $last
    GROUP BY ALL
),
listed AS (
    SELECT spectrum_id, string_agg(mz || ' ' || intensity || chr(10), '' ORDER BY mz, intensity) AS peak_lines
    FROM (
        SELECT spectrum_id, mz, intensity FROM peaks
        UNION ALL
        SELECT spectrum_id, mass + $proton, intensity FROM ions WHERE $holds_masses
    )
    SEMI JOIN identified USING (spectrum_id)
    WHERE spectrum_id BETWEEN $first AND $last
    GROUP BY spectrum_id
)
SELECT
    [
        'TITLE=' || coalesce(title, name || ' index=' || spectrum_index), 'PEPMASS=' || coalesce(matched_mz, precursor_mz),
        'CHARGE=' || abs(identified.charge) || if(identified.charge < 0, '-', '+'), 'RTINSECONDS=' || rt_seconds,
        'SCANS=' || scan, 'ACTIVATION=' || activation, 'RUN=' || name, 'SPECTRUM_ID=' || spectrum_id
    ] || identity || ['SCORE=' || score, 'Q_VALUE=' || q_value, 'FRAGMENTS=' || labels],
    coalesce(peak_lines, '')
FROM identified JOIN chosen USING (spectrum_id) JOIN runs USING (run_id)
LEFT JOIN labels USING (spectrum_id, match_id) LEFT JOIN listed USING (spectrum_id)
ORDER BY spectrum_id, kind, match_id
