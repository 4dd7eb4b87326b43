-- The library of structures.
CREATE TABLE compounds (
    compound_id VARCHAR NOT NULL,  -- The structure's id in its file.
    name VARCHAR,  -- The structure's name in its file.
    mass DOUBLE NOT NULL,  -- The neutral monoisotopic mass, without salts.
    n_monomers INTEGER NOT NULL,  -- The nodes of its monomer graph.
    topology VARCHAR NOT NULL,  -- The graph's shape: linear, cyclic, branch-cyclic, star, dumbbell or other.
    formula VARCHAR NOT NULL,  -- The neutral formula.
    smiles VARCHAR NOT NULL,  -- The canonical SMILES, without salts. Atom indices count its atoms from 0.
    graph_id INTEGER NOT NULL,  -- Shared by compounds whose graphs are isomorphic, which no spectrum tells apart.
    file_id INTEGER NOT NULL
);

-- The monomers of each structure.
CREATE TABLE compound_nodes (
    compound_id VARCHAR NOT NULL,
    node INTEGER NOT NULL,  -- Counts the compound's monomers from 1, from the N-terminus where there is one.
    mass DOUBLE NOT NULL,  -- The mass of the monomer's own atoms.
    monomer VARCHAR NOT NULL,  -- The formula of the free monomer, as hydrolysis would leave it.
    monomer_name VARCHAR,  -- What that formula usually is; it may be an isomer.
    monomer_mass DOUBLE NOT NULL,  -- The mass of the free monomer.
    n_outgoing INTEGER NOT NULL,  -- The bonds in which it is the amine or alcohol.
    n_incoming INTEGER NOT NULL,  -- The bonds in which it is the acid.
    atoms INTEGER[] NOT NULL,  -- Its atoms, counted from 0 in the order of the compound's SMILES.
    file_id INTEGER NOT NULL
);

-- The bonds between monomers.
CREATE TABLE compound_edges (
    compound_id VARCHAR NOT NULL,
    source_node INTEGER NOT NULL,  -- The node of the amine, alcohol or azole.
    target_node INTEGER NOT NULL,  -- The node of the carbonyl, or of the carbon that bears the azole.
    bond VARCHAR NOT NULL,  -- The kind of bond: amide, ester or azole.
    source_atom INTEGER NOT NULL,  -- The bond's atom in the source node.
    target_atom INTEGER NOT NULL,  -- The bond's atom in the target node.
    file_id INTEGER NOT NULL
);

-- The library's free monomers, one row a formula. A change is admissible if it leaves or inserts one of them.
CREATE VIEW monomers AS
SELECT
    monomer,
    min(monomer_name) AS monomer_name,
    min(monomer_mass) AS monomer_mass,
    count(*) AS n_occurrences,  -- The nodes that have this formula.
    count(DISTINCT compound_id) AS n_compounds,  -- The compounds that hold it.
    max(n_outgoing) AS most_outgoing,  -- The most bonds in which one such node is the amine or alcohol.
    max(n_incoming) AS most_incoming  -- The most bonds in which one such node is the acid.
FROM compound_nodes GROUP BY monomer;

-- Matches of spectra to compounds, from every analysis.
CREATE TABLE all_compound_matches (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- The match's place among the spectrum's, from 1. Decoys compete for it.
    compound_id VARCHAR NOT NULL,  -- The compound; for a decoy, the one that it was shuffled from.
    n_mods INTEGER NOT NULL,  -- The changes that the explanation needs: 0, 1 or 2.
    score DOUBLE NOT NULL,  -- The evidence of the peaks, less the cost of changes and adduct; higher is better.
    p_value DOUBLE NOT NULL,  -- The chance that a random graph of this shape and mass explains the peaks as well.
    q_value DOUBLE,  -- The least false discovery rate, from decoys, at which the match is accepted.
    is_decoy BOOLEAN NOT NULL,  -- Whether the match is to a decoy: the compound's monomers in another order.
    adduct VARCHAR NOT NULL,  -- The precursor ion, such as [M+H]+ or [M+H+Na]2+.
    charge INTEGER NOT NULL,  -- The precursor's charge under that adduct.
    mass_shift DOUBLE NOT NULL,  -- The measured neutral mass less the library compound's.
    n_explained INTEGER NOT NULL,  -- The peaks explained.
    explained_intensity DOUBLE NOT NULL,  -- Their share of the intensity of the peaks that were scored, from 0 to 1.
    n_candidates INTEGER NOT NULL  -- The library's compounds that were tried with changes, or without, as this one was.
);

-- Each compound's best explanation of a spectrum.
CREATE VIEW compound_matches AS
SELECT * EXCLUDE (analysis_id) FROM all_compound_matches SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The changes of matches to compounds, from every analysis.
CREATE TABLE all_compound_changes (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- The rank of the match in compound_matches.
    compound_id VARCHAR NOT NULL,
    node INTEGER NOT NULL,  -- The changed monomer in compound_nodes; an insertion lies beside it.
    mass_shift DOUBLE NOT NULL,  -- The mass of the change: exact if it is admissible, else as measured.
    kind VARCHAR NOT NULL,  -- Its likeliest reading: replacement, insertion, deletion, or unknown if it is not admissible.
    is_common BOOLEAN NOT NULL,  -- Whether it is the change from the list of --common-mod, rather than the free one.
    new_monomer VARCHAR,  -- The formula of the library's monomer that replaces the node or is inserted.
    new_monomer_name VARCHAR  -- What that formula usually is; it may be an isomer.
);

-- The changes that each match needs. Decoys have none listed.
CREATE VIEW compound_changes AS
SELECT * EXCLUDE (analysis_id) FROM all_compound_changes SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The peaks that matches to compounds explain, from every analysis.
CREATE TABLE all_compound_fragments (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- The rank of the match in compound_matches.
    mz DOUBLE NOT NULL,  -- The peak's m/z, exactly as in peaks.
    intensity DOUBLE NOT NULL,  -- The peak's intensity.
    nodes INTEGER[] NOT NULL,  -- The monomers that the fragment holds, in compound_nodes.
    kind VARCHAR NOT NULL,  -- How it was cut: b, y, ring, internal, monomer, acid, alcohol, azole or trimmed.
    loss VARCHAR,  -- What it lost: CO, H2O, NH3, or H2O-CO for both. +H2O is a water gained.
    carrier VARCHAR NOT NULL,  -- What carries one of its charges: H, Na or K. Protons carry the rest.
    charge INTEGER NOT NULL,  -- The fragment's charge.
    is_changed BOOLEAN NOT NULL,  -- Whether it holds a changed monomer.
    error_ppm DOUBLE NOT NULL  -- The peak's m/z less the calculated one, in ppm.
);

-- The peaks that each match explains, each by its best fragment. Decoys have none listed.
CREATE VIEW compound_fragments AS
SELECT
    * EXCLUDE (analysis_id),
    '[' || array_to_string(nodes, ',') || ']' || coalesce(if(loss LIKE '+%', loss, '-' || loss), '')
        || if(carrier = 'H', '', '+' || carrier)
        || if(charge = 1, '', '^' || charge) AS label  -- Its nodes, loss, metal and charge, such as [2,3,4]-CO^2.
FROM all_compound_fragments SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);
