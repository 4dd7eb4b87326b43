ALTER TABLE all_compound_fragments
    ADD COLUMN piece VARCHAR  -- For the kind side chain, the neutral formula of the piece that bears the charge.
;

ALTER TABLE all_compound_fragments
    ADD COLUMN side_chain_loss VARCHAR  -- The formula of the piece of a side chain that it has lost, besides loss.
;

COMMENT ON COLUMN all_compound_fragments.kind IS
    'How it was cut: b, y, ring, internal, monomer, acid, alcohol, azole, trimmed, whole or side chain.';
COMMENT ON COLUMN all_compound_fragments.loss IS
    'What it lost: CO, H2O, NH3, CO2, or two of them, as in H2O-CO. +H2O and +NH3 are gained.';

-- The peaks that each match explains, each by its best fragment. Decoys have none listed.
CREATE OR REPLACE VIEW compound_fragments AS
SELECT
    * EXCLUDE (analysis_id),
    concat(
        CASE WHEN kind = 'whole' THEN 'M' ELSE '[' || array_to_string(nodes, ',') || ']' END,
        ':' || piece, '-' || side_chain_loss, CASE WHEN loss LIKE '+%' THEN loss ELSE '-' || loss END,
        CASE WHEN carrier <> 'H' THEN '+' || carrier END, CASE WHEN charge <> 1 THEN '^' || charge END
    ) AS label  -- Its nodes, losses, metal and charge, such as [2,3,4]-CO^2. [6]:C9H10O is a piece of monomer 6.
FROM all_compound_fragments SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- How dereplicate grouped the spectra, from every analysis.
CREATE TABLE all_feature_spectra (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    feature BIGINT NOT NULL,  -- The first spectrum_id of those with this precursor, which were searched as one.
    molecule BIGINT NOT NULL,  -- The leading feature of those that are adducts of one molecule; else the feature.
    molecular_family INTEGER,  -- Counts the run's families of linked features from the largest; NULL without a link.
    fragment_sigma DOUBLE NOT NULL  -- The spread of the spectrum's mass errors at m/z 200, in daltons.
);

-- The feature, molecule and molecular family of each spectrum that dereplicate searched.
CREATE VIEW feature_spectra AS
SELECT * EXCLUDE (analysis_id) FROM all_feature_spectra SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- Each spectrum's best compound with the error rate of each level, from every analysis.
CREATE TABLE all_compound_answers (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    compound_id VARCHAR NOT NULL,  -- The best compound, even where its shuffled decoy scores higher.
    n_mods INTEGER NOT NULL,  -- The changes that it needs: 0, 1 or 2.
    adduct VARCHAR NOT NULL,  -- The precursor ion, such as [M+H]+.
    mass_shift DOUBLE NOT NULL,  -- The molecule's measured neutral mass less the library compound's.
    monomers VARCHAR NOT NULL,  -- Its monomers once the changes are made, by name and in no order. Each may be an isomer.
    stranger_gap DOUBLE NOT NULL,  -- Its score less that of the best decoy that has other monomers.
    monomers_probability DOUBLE NOT NULL,  -- The chance of these monomers if the family is right; 0 if a stranger leads.
    order_probability DOUBLE NOT NULL,  -- The chance of this order, and of the changes' sites, if the monomers are right; 0 if a decoy leads.
    family_q_value DOUBLE NOT NULL,  -- The false discovery rate of the claim that it is this compound or a relative.
    monomers_q_value DOUBLE NOT NULL,  -- That of the claim that it has these monomers, in some order.
    structure_q_value DOUBLE NOT NULL  -- That of the claim that it has this graph, with the changes at their sites.
);

-- How far each spectrum's answer goes.
CREATE VIEW compound_answers AS
WITH changes AS (
    SELECT spectrum_id, compound_id, string_agg(description, '; ' ORDER BY node) AS changes
    FROM compound_changes WHERE rank = 1 GROUP BY ALL
)
SELECT
    spectrum_id,
    CASE WHEN structure_q_value <= 0.01 THEN 'structure' WHEN monomers_q_value <= 0.01 THEN 'monomers'
        WHEN family_q_value <= 0.01 THEN 'family' END
        AS level,  -- The furthest that holds at 1% FDR: structure, monomers or family. NULL if none does.
    CASE level WHEN 'structure' THEN concat(coalesce(name, compound_id), ' with ' || changes)
        WHEN 'monomers' THEN concat('the monomers of ', CASE WHEN n_mods > 0 THEN 'a variant of ' END, coalesce(name, compound_id))
        WHEN 'family' THEN coalesce(name, compound_id) || ' or a relative' END
        AS answer,  -- What that level says, in words.
    CASE level WHEN 'structure' THEN structure_q_value WHEN 'monomers' THEN monomers_q_value ELSE family_q_value END
        AS q_value,  -- The false discovery rate of that level; without one, of the family.
    a.* EXCLUDE (analysis_id, spectrum_id)
FROM all_compound_answers a SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id)
JOIN compounds USING (compound_id) LEFT JOIN changes USING (spectrum_id, compound_id);

-- The links of molecular networks, from every analysis.
CREATE TABLE all_feature_links (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,  -- One of the two features.
    other_feature BIGINT NOT NULL,  -- The other.
    kind VARCHAR NOT NULL,  -- cosine if their peaks agree, or adduct if they are ions of one confident molecule.
    mass_difference DOUBLE NOT NULL,  -- The other precursor less the first, both as if singly charged.
    cosine DOUBLE,  -- Of the roots of their intensities, where a peak may be shifted by the mass difference.
    n_shared INTEGER,  -- The peaks that are paired.
    n_shifted INTEGER,  -- Those of them that are shifted, and so hold the difference.
    q_value DOUBLE  -- The false discovery rate among the run's links, from spectra whose peaks were drawn at random.
);

-- The links of each run's molecular network. Each stands once.
CREATE VIEW feature_links AS
SELECT spectrum_id AS feature,  -- One of the two features.
    * EXCLUDE (analysis_id, spectrum_id), spectrum_id
FROM all_feature_links SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- Where features differ from confident neighbours in the network, from every analysis.
CREATE TABLE all_neighbour_changes (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,  -- The feature that differs.
    known_feature BIGINT NOT NULL,  -- Its confident neighbour, whose own change, if it has one, is kept.
    compound_id VARCHAR NOT NULL,  -- The neighbour's compound.
    adduct VARCHAR NOT NULL,  -- The feature's ion, which is taken to have the neighbour's carrier.
    cosine DOUBLE NOT NULL,  -- That of their link.
    score DOUBLE NOT NULL,  -- As in compound_matches.
    p_value DOUBLE NOT NULL,  -- The chance that a random graph of this shape and mass explains the peaks as well.
    node INTEGER NOT NULL,  -- The monomer in compound_nodes where the difference fits best.
    mass_shift DOUBLE NOT NULL,  -- The mass of the difference: exact if it is admissible, else as measured.
    kind VARCHAR NOT NULL,  -- Its likeliest reading: replacement, insertion, deletion or unknown.
    new_monomer VARCHAR,  -- The formula of the library's monomer that replaces the node or is inserted.
    new_monomer_name VARCHAR,  -- What that formula usually is; it may be an isomer.
    site_probability DOUBLE NOT NULL,  -- The chance that the node is right, if the two differ in one monomer only.
    possible_nodes INTEGER[] NOT NULL  -- The nodes where the peaks alone allow the difference.
);

-- Where each feature that is no compound of the library differs from a confident neighbour.
CREATE VIEW neighbour_changes AS
SELECT
    c.* EXCLUDE (analysis_id),
    concat(
        format('{:+.4f} Da from feature {} ({}), at ', mass_shift, known_feature, coalesce(name, compound_id)),
        coalesce(monomer_name, monomer), ' ', node,
        CASE WHEN len(possible_nodes) > 1 THEN ' or among ' || array_to_string(possible_nodes, ', ') END,
        CASE c.kind WHEN 'replacement' THEN ': perhaps to ' WHEN 'insertion' THEN ': perhaps a new '
            WHEN 'deletion' THEN ': perhaps deleted' END,
        coalesce(new_monomer_name, new_monomer)
    ) AS description  -- In words.
FROM all_neighbour_changes c SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id)
JOIN (SELECT compound_id, name FROM compounds) USING (compound_id)
JOIN (SELECT compound_id, node, monomer, monomer_name FROM compound_nodes) USING (compound_id, node);

-- Matches to spectral libraries, from every analysis.
CREATE TABLE all_library_matches (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    reference_id BIGINT NOT NULL,  -- The spectrum_id of the library's spectrum, which has the same precursor.
    cosine DOUBLE NOT NULL,  -- Of the roots of their intensities.
    n_shared INTEGER NOT NULL,  -- The peaks that are paired.
    q_value DOUBLE NOT NULL  -- The false discovery rate, from libraries whose peaks were drawn at random. Isomers pass.
);

-- Each spectrum's best match among the spectra of other runs that name their compound.
CREATE VIEW library_matches AS
SELECT
    m.* EXCLUDE (analysis_id),
    r.stated_compound AS library_compound,  -- The name that the library gives it.
    r.stated_adduct AS library_adduct,  -- The ion that the library states.
    r.feature_id AS library_record,  -- The record's id in the library.
    runs.name AS library  -- The library's run.
FROM all_library_matches m SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id)
JOIN spectra r ON r.spectrum_id = m.reference_id JOIN runs ON runs.run_id = r.run_id;

-- One row a feature, with all that dereplicate says of it: the nodes of the molecular network.
CREATE VIEW compound_features AS
WITH features AS (
    SELECT run_id, feature, molecule, molecular_family, count(*) AS n_spectra, arg_min_null(scan, spectrum_id) AS scan,
        arg_min_null(title, spectrum_id) AS title, median(precursor_mz) AS precursor_mz, median(rt_seconds) / 60 AS rt_minutes
    FROM feature_spectra JOIN spectra USING (spectrum_id) GROUP BY ALL
), best_references AS (
    SELECT feature, library_compound, cosine, q_value FROM library_matches JOIN feature_spectra USING (spectrum_id)
    QUALIFY row_number() OVER (PARTITION BY feature ORDER BY cosine DESC, spectrum_id) = 1
), accepted AS (
    SELECT a.*, m.smiles FROM compound_answers a
    LEFT JOIN compound_matches m ON m.spectrum_id = a.spectrum_id AND m.rank = 1 AND NOT m.is_decoy
    WHERE level IS NOT NULL
)
SELECT
    f.run_id,
    runs.name AS run,  -- The run's name.
    f.feature,
    f.molecular_family,
    f.molecule,
    f.n_spectra,  -- Its spectra.
    f.scan,  -- The scan number of the first, which feature finders set to their own id.
    f.title,  -- The title of the first.
    f.precursor_mz,  -- The median of their precursors' m/z.
    f.rt_minutes,  -- The median of their retention times, in minutes.
    a.level,  -- How far its answer goes at 1% FDR: structure, monomers or family.
    a.answer,  -- What that level says, in words.
    a.q_value,  -- The false discovery rate of that level.
    a.compound_id,  -- The best compound, if any level holds.
    a.adduct,  -- Its ion.
    a.mass_shift,  -- The measured neutral mass less that compound's.
    CASE WHEN a.level <> 'family' THEN a.monomers END AS monomers,  -- Its monomers, if they are sure.
    CASE WHEN a.level = 'structure' THEN a.smiles END AS smiles,  -- Its structure, if that is sure.
    n.description AS difference,  -- Where it differs from a confident neighbour.
    n.p_value AS difference_p_value,  -- The p-value of the neighbour's compound with that difference.
    r.library_compound,  -- The best match of its spectra to a spectral library.
    r.cosine AS library_cosine,  -- The cosine of that match.
    r.q_value AS library_q_value  -- The false discovery rate of that match.
FROM features f JOIN runs USING (run_id)
LEFT JOIN accepted a ON a.spectrum_id = f.feature
LEFT JOIN neighbour_changes n ON n.spectrum_id = f.feature
LEFT JOIN best_references r ON r.feature = f.feature;
