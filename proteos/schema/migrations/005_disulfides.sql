-- Bonds and their alternatives, from every disulfides.
CREATE TABLE all_disulfide_bonds (
    analysis_id INTEGER NOT NULL,
    bond_id BIGINT NOT NULL,  -- The bond's key, unique in the database.
    chain_a VARCHAR NOT NULL,  -- The chain of the first cysteine.
    position_a INTEGER NOT NULL,  -- The first cysteine's residue number.
    chain_b VARCHAR NOT NULL,  -- The chain of the second cysteine.
    position_b INTEGER NOT NULL,  -- The second cysteine's residue number.
    log_odds DOUBLE NOT NULL,  -- The natural log of how much better the best pattern with it fits than the best without.
    p_value DOUBLE NOT NULL,  -- The chance that shuffled chains, their cysteines in place, give any bond such odds.
    is_supported BOOLEAN NOT NULL,  -- Whether it beats both chance and every other pattern. If not, it is an alternative.
    n_ions INTEGER NOT NULL  -- The distinct fragments that speak for it.
);

-- Supported bonds, and the alternatives between which the data cannot decide.
CREATE VIEW disulfide_bonds AS
SELECT chain_a, position_a, chain_b, position_b, p_value, is_supported, log_odds, n_ions, bond_id, analysis_id
FROM all_disulfide_bonds SEMI JOIN latest_analyses USING (analysis_id);

-- The ions that speak for each bond, from every disulfides.
CREATE TABLE all_disulfide_ions (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    bond_id BIGINT NOT NULL,  -- The bond that it speaks for.
    ion_id BIGINT NOT NULL,  -- The deconvolved mass.
    mass DOUBLE NOT NULL,  -- The measured neutral mass, before recalibration.
    charge INTEGER,  -- The charge at which it was seen.
    chain VARCHAR NOT NULL,
    ion_type VARCHAR NOT NULL,
    first_residue INTEGER NOT NULL,
    last_residue INTEGER NOT NULL,
    n_bonds INTEGER NOT NULL,
    partner_chain VARCHAR,  -- The whole chains that it carries, with + between.
    isotope_error INTEGER NOT NULL,
    error_ppm DOUBLE NOT NULL
);

-- The ions that speak for each bond: they hold both of its cysteines, and are lighter by its two hydrogens.
CREATE VIEW disulfide_ions AS
SELECT
    bond_id, spectrum_id, ion_id, chain, ion_type, first_residue, last_residue,
    ion_label(
        ion_type, first_residue, last_residue, NULL::VARCHAR, isotope_error, charge,
        n_bonds := n_bonds, partner := partner_chain
    ) AS label,
    n_bonds, partner_chain, isotope_error, error_ppm, mass, charge
FROM all_disulfide_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- Each tier of explanations beside chance, from every disulfides.
CREATE TABLE all_disulfide_tiers (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    tier_index INTEGER NOT NULL,  -- The order in which tiers are tried, from 1.
    tier VARCHAR NOT NULL,  -- terminal, linked (a terminal ion that carries whole chains), ladder, internal or chimera.
    n_masses INTEGER NOT NULL,  -- The masses tried: those that no earlier tier explains at q <= 0.05.
    n_explained INTEGER NOT NULL,  -- How many of them have an explanation in this tier.
    n_by_chance DOUBLE NOT NULL,  -- How many of them shuffled chains explain, on average.
    n_confident INTEGER NOT NULL,  -- How many of them it explains at q <= 0.05.
    p_value DOUBLE NOT NULL,  -- The chance that shuffled chains explain as many.
    is_stored BOOLEAN NOT NULL  -- Whether its explanations are in annotations.
);

-- Each tier of explanations beside chance.
CREATE VIEW disulfide_tiers AS
SELECT run_id, tier_index, tier, n_masses, n_explained, n_by_chance, n_confident, p_value, is_stored
FROM all_disulfide_tiers SEMI JOIN latest_analyses USING (analysis_id, run_id);

-- Every cysteine of the chains that the latest disulfides was given, with its supported partner.
CREATE VIEW cysteines AS
SELECT
    chain,
    position,  -- The cysteine's residue number.
    partner_chain,  -- The chain of its supported partner; NULL if it is undecided.
    partner_position,  -- The residue number of its supported partner.
    analysis_id
FROM (
    SELECT analysis_id, chain, unnest([i FOR i IN range(1, length(sequence) + 1) IF sequence[i] = 'C'])::INTEGER AS position
    FROM (SELECT DISTINCT analysis_id, chain, sequence FROM chains WHERE kind = 'disulfides')
)
LEFT JOIN (
    SELECT
        analysis_id, unnest([chain_a, chain_b]) AS chain, unnest([position_a, position_b]) AS position,
        unnest([chain_b, chain_a]) AS partner_chain, unnest([position_b, position_a]) AS partner_position
    FROM disulfide_bonds WHERE is_supported
) USING (analysis_id, chain, position);

-- The annotations that join chains, each once for every stretch whose ends are stated.
CREATE VIEW linked_stretches AS
SELECT
    * EXCLUDE (is_partner),
    if(is_partner, partner_chain, chain) AS stretch_chain,  -- The chain of this stretch.
    if(is_partner, partner_first, first_residue) AS stretch_first,  -- Its first residue.
    if(is_partner, partner_last, last_residue) AS stretch_last  -- Its last residue.
FROM annotations, (VALUES (false), (true)) AS sides(is_partner)
WHERE partner_chain IS NOT NULL AND NOT (is_partner AND partner_first IS NULL);
