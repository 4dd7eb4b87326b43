-- name: spectra
-- The spectra whose reporter ions count. Without MS1 scans to measure it, a spectrum counts as pure.
CREATE TEMP TABLE _spectra AS
WITH accepted AS (
    SELECT run_id, spectrum_id, rank, peptide, proforma, psms.charge FROM psms JOIN spectra USING (spectrum_id)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr
),
labelled AS (
    SELECT DISTINCT spectrum_id FROM accepted JOIN _labels USING (run_id) JOIN psm_modifications USING (spectrum_id, rank)
    WHERE abs(mass - label_mass) < $same_label
)
FROM accepted SEMI JOIN labelled USING (spectrum_id)
LEFT JOIN (SELECT spectrum_id, purity FROM match_purities WHERE NOT is_coisolated) USING (spectrum_id)
WHERE coalesce(purity, 1) >= $min_purity

-- name: forms
-- Each form of a peptide, with the protein group that it speaks for, and whether it bears a regulated modification.
CREATE TEMP TABLE _forms AS
WITH measured AS (SELECT peptide, proforma FROM _spectra UNION SELECT peptide, proforma FROM precursor_quantities),
accepted AS (SELECT spectrum_id, rank, proforma FROM psms WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr),
-- Where no first match lists a form's modifications, its ProForma tells them.
listed AS (
    SELECT proforma, coalesce(bool_or(kind <> 'fixed' AND NOT regexp_matches(coalesce(name, ''), $harmless)), false) AS is_regulated
    FROM accepted LEFT JOIN psm_modifications USING (spectrum_id, rank) GROUP BY proforma
),
written AS (
    SELECT proforma, unnest(regexp_extract_all(proforma, '\[([^\]]+)\]', 1)) AS name
    FROM measured ANTI JOIN listed USING (proforma)
),
regulated AS (
    SELECT proforma, is_regulated FROM listed WHERE is_regulated
    UNION
    SELECT proforma, true FROM written ANTI JOIN (FROM psm_modifications WHERE kind = 'fixed') USING (name)
    WHERE NOT regexp_matches(name, $harmless)
)
SELECT peptide, proforma, group_id, is_regulated IS NOT NULL AS is_regulated
FROM measured LEFT JOIN regulated USING (proforma)
LEFT JOIN (FROM peptide_groups WHERE is_unique OR (is_razor AND $razor)) USING (peptide)

-- name: reporters
-- Each precursor's sum in each channel of a run, under one of its spectra.
CREATE TEMP TABLE _reporters (spectrum_id BIGINT, channel VARCHAR, intensity DOUBLE)

-- name: spectra_of_run
-- The spectra of one owner should have the same ratios: those of a protein, or of a form that may go its own way.
SELECT spectrum_id, proforma, charge, coalesce(purity, 'NaN') AS purity,
    dense_rank() OVER (ORDER BY peptide, proforma, charge) AS precursor,
    dense_rank() OVER (ORDER BY group_id, CASE WHEN group_id IS NULL OR is_regulated THEN proforma END) AS owner
FROM _spectra JOIN _forms USING (peptide, proforma) WHERE run_id = $run_id ORDER BY spectrum_id

-- name: quantities
-- Each precursor in each assay, from reporters or from areas. A regulated form would move its protein.
INSERT INTO all_peptide_quantities BY NAME
WITH measured AS (
    SELECT run_id, channel, peptide, proforma, charge, intensity FROM _reporters JOIN _spectra USING (spectrum_id)
    UNION ALL
    SELECT run_id, channel, peptide, proforma, charge, intensity FROM precursor_quantities ANTI JOIN _labels USING (run_id)
)
SELECT
    $analysis_id AS analysis_id, measured.*, group_id,
    dense_rank() OVER (ORDER BY peptide, proforma, charge) - 1 AS precursor_id,
    group_id IS NOT NULL AND (NOT is_regulated OR bool_and(is_regulated) OVER (PARTITION BY group_id)) AS counts_for_protein
FROM measured JOIN _assays ON _assays.run_id = measured.run_id AND _assays.channel IS NOT DISTINCT FROM measured.channel
JOIN _forms USING (peptide, proforma)
WHERE intensity > 0
ORDER BY measured.run_id, measured.channel, precursor_id

-- name: tidy
DROP TABLE _spectra; DROP TABLE _forms; DROP TABLE _reporters
