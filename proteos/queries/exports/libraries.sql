-- name: predicted
-- The precursors of a library, and the fragments of each. Both libraries have these columns.
CREATE OR REPLACE TEMP VIEW _entries AS
SELECT prediction_id AS entry, proforma, charge, mz, irt AS retention, NULL::DOUBLE AS mobility, accessions
FROM predicted_peptides;
CREATE OR REPLACE TEMP VIEW _fragments AS
SELECT prediction_id AS entry, series, length, charge, loss, mz, intensity FROM predicted_fragments

-- name: measured
-- The best match of each modified peptide in each charge. A glycopeptide's b and y ions are those of another molecule.
CREATE OR REPLACE TEMP TABLE _measured AS
WITH best AS (
    SELECT match_id, run_id, peptide, proforma, m.charge, calculated_mass, rt_seconds,
        CASE WHEN ion_mobility_unit = 'Vs/cm2' THEN ion_mobility END AS mobility
    FROM psms m JOIN spectra USING (spectrum_id)
    WHERE rank = 1 AND NOT is_decoy AND match_class <> 'glycopeptide' AND q_value <= $max_q AND list_contains($runs, run_id)
    QUALIFY row_number() OVER (PARTITION BY proforma, m.charge ORDER BY score DESC, match_id) = 1
), holders AS (
    SELECT run_id, peptide, array_to_string(list_sort(list_distinct(list(accession))), ';') AS accessions
    FROM peptide_proteins places JOIN proteins USING (protein_id) WHERE NOT places.is_decoy GROUP BY ALL
)
SELECT row_number() OVER (ORDER BY proforma, charge) AS entry, match_id, proforma, charge,
    calculated_mass / charge + $proton AS mz, rt_seconds / 60 AS retention, mobility, accessions
FROM best LEFT JOIN holders USING (run_id, peptide)

-- name: measured_views
CREATE OR REPLACE TEMP VIEW _entries AS SELECT * EXCLUDE (match_id) FROM _measured;
CREATE OR REPLACE TEMP VIEW _fragments AS
SELECT entry, ion_type AS series, ion_number AS length, f.charge, loss, f.mz / (1 + error_ppm / 1e6) AS mz,
    intensity / max(intensity) OVER (PARTITION BY entry) AS intensity
FROM match_fragments f JOIN _measured USING (match_id) WHERE intensity > 0

-- name: diann
-- DIA-NN reads only b and y ions, and uses the 12 tallest. Each fragment is the end of a line.
WITH lines AS (
    SELECT entry, list(
        printf('%.5f	%.5g	%s	%d	%d	%s', mz, intensity::DOUBLE, series, length, charge, coalesce(loss, 'noloss'))
        ORDER BY intensity DESC, mz, series
    )[:12] AS fragments
    FROM _fragments
    WHERE entry BETWEEN $first AND $last AND series IN ('b', 'y') AND coalesce(loss IN ('H2O', 'NH3', 'H3PO4'), true)
    GROUP BY entry
)
SELECT * EXCLUDE (entry) FROM (FROM _entries WHERE entry BETWEEN $first AND $last) JOIN lines USING (entry) ORDER BY entry

-- name: msp
-- Each fragment is a line, named in mzPAF.
WITH lines AS (
    SELECT entry, list(
        printf('%.5f	%.1f	"%s"', mz, 10000 * intensity::DOUBLE, concat(
            series, length, CASE WHEN loss = '+H' THEN loss ELSE '-' || loss END, CASE WHEN charge > 1 THEN '^' || charge END
        )) ORDER BY mz, series, length
    ) AS fragments
    FROM _fragments WHERE entry BETWEEN $first AND $last GROUP BY entry
)
SELECT * EXCLUDE (entry) FROM (FROM _entries WHERE entry BETWEEN $first AND $last) JOIN lines USING (entry) ORDER BY entry
