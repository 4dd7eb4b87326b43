-- The fragments of each spectrum's best match, where its q-value is 0.05 or less.
CREATE OR REPLACE VIEW psm_fragments AS
SELECT * EXCLUDE (analysis_id),
    concat(
        ion_type, ion_number, CASE WHEN loss = '+H' THEN loss ELSE '-' || loss END,
        CASE WHEN charge > 1 THEN '^' || charge END
    ) AS label  -- The fragment in mzPAF, as in y7-H2O^2.
FROM all_psm_fragments SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The annotations that join chains, each once for every stretch whose ends are stated.
CREATE OR REPLACE VIEW linked_stretches AS
SELECT
    * EXCLUDE (is_partner),
    CASE WHEN is_partner THEN partner_chain ELSE chain END AS stretch_chain,  -- The chain of this stretch.
    CASE WHEN is_partner THEN partner_first ELSE first_residue END AS stretch_first,  -- Its first residue.
    CASE WHEN is_partner THEN partner_last ELSE last_residue END AS stretch_last  -- Its last residue.
FROM annotations, (VALUES (false), (true)) AS sides(is_partner)
WHERE partner_chain IS NOT NULL AND NOT (is_partner AND partner_first IS NULL);

-- The peaks that each match explains, each by its best fragment. Decoys have none listed.
CREATE OR REPLACE VIEW compound_fragments AS
SELECT
    * EXCLUDE (analysis_id),
    concat(
        '[', array_to_string(nodes, ','), ']', CASE WHEN loss LIKE '+%' THEN loss ELSE '-' || loss END,
        CASE WHEN carrier <> 'H' THEN '+' || carrier END, CASE WHEN charge <> 1 THEN '^' || charge END
    ) AS label  -- Its nodes, loss, metal and charge, such as [2,3,4]-CO^2.
FROM all_compound_fragments SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

COMMENT ON COLUMN linked_stretches.ion_type IS
    'a, b, c, x, y, z (the radical), internal (b-type) or whole.';
COMMENT ON COLUMN linked_stretches.loss IS
    'What it has lost: H2O, NH3, 2H2O, H2O-NH3 or 2NH3; NULL for nothing.';
COMMENT ON COLUMN linked_stretches.tier IS
    'The kind of fragment, as in annotations.';
COMMENT ON COLUMN linked_stretches.label IS
    'The ion, as in annotations.';
COMMENT ON COLUMN runs.name IS
    'The file''s name without its endings, with its folder if that tells it from another run; or what it was renamed to.';
