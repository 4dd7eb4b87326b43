-- Each precursor in each assay, from reporters or from areas, with the protein group that it speaks for.
INSERT INTO all_peptide_quantities BY NAME
WITH accepted AS (
    SELECT run_id, spectrum_id, rank, peptide, proforma, psms.charge FROM psms JOIN spectra USING (spectrum_id)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr
),
labelled AS (
    SELECT DISTINCT spectrum_id FROM accepted JOIN _labels USING (run_id) JOIN psm_modifications USING (spectrum_id, rank)
    WHERE abs(mass - label_mass) < $same_label
),
-- Without MS1 scans to measure it, a spectrum counts as pure.
pure AS (
    FROM accepted SEMI JOIN labelled USING (spectrum_id)
    LEFT JOIN (SELECT spectrum_id, purity FROM match_purities WHERE NOT is_coisolated) USING (spectrum_id)
    WHERE coalesce(purity, 1) >= $min_purity
),
measured AS (
    -- A FLOAT forgets in which order threads added up.
    SELECT run_id, channel, peptide, proforma, pure.charge, sum(corrected_intensity)::FLOAT AS intensity
    FROM pure JOIN reporter_intensities USING (spectrum_id) GROUP BY ALL
    UNION ALL
    SELECT run_id, channel, peptide, proforma, charge, intensity FROM precursor_quantities ANTI JOIN _labels USING (run_id)
),
-- A group that fails the FDR takes no peptide from one that passes.
holders AS (
    SELECT DISTINCT peptide, group_id
    FROM peptide_proteins JOIN protein_members USING (protein_id) JOIN protein_groups USING (group_id) WHERE NOT is_decoy
    QUALIFY q_value <= $fdr OR min(q_value) OVER (PARTITION BY peptide) > $fdr
),
owners AS (SELECT peptide, min(group_id) AS group_id FROM holders GROUP BY peptide HAVING count(*) = 1),
-- A regulated change would move its protein. Where no first match lists a form's changes, its ProForma tells them.
listed AS (
    SELECT proforma, coalesce(bool_or(kind <> 'fixed' AND NOT regexp_matches(coalesce(name, ''), $harmless)), false) AS is_changed
    FROM accepted LEFT JOIN psm_modifications USING (spectrum_id, rank) GROUP BY proforma
),
written AS (
    SELECT proforma, unnest(regexp_extract_all(proforma, '\[([^\]]+)\]', 1)) AS name
    FROM (SELECT DISTINCT proforma FROM measured ANTI JOIN listed USING (proforma))
),
changed AS (
    SELECT proforma, is_changed FROM listed WHERE is_changed
    UNION
    SELECT proforma, true FROM written ANTI JOIN (FROM psm_modifications WHERE kind = 'fixed') USING (name)
    WHERE NOT regexp_matches(name, $harmless)
)
SELECT
    $analysis_id AS analysis_id, measured.*, group_id,
    dense_rank() OVER (ORDER BY peptide, proforma, charge) - 1 AS precursor_id,
    group_id IS NOT NULL AND (is_changed IS NULL OR count(is_changed) OVER own = count(*) OVER own) AS counts_for_protein
FROM measured JOIN _assays ON _assays.run_id = measured.run_id AND _assays.channel IS NOT DISTINCT FROM measured.channel
LEFT JOIN owners USING (peptide) LEFT JOIN changed USING (proforma)
WHERE intensity > 0
WINDOW own AS (PARTITION BY group_id)
ORDER BY measured.run_id, measured.channel, precursor_id
