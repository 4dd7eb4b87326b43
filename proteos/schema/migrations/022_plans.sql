-- How each run is to be searched, from every first search: the settings as stated, or as worked out from the data.
CREATE TABLE all_plans (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    pool INTEGER[] NOT NULL,  -- The runs that share the plan and are searched together, this one among them.
    enzyme VARCHAR NOT NULL,  -- As --enzyme.
    specificity VARCHAR NOT NULL,  -- As --specificity.
    missed_cleavages INTEGER NOT NULL,  -- As --missed-cleavages.
    min_length INTEGER NOT NULL,  -- As --min-length.
    max_length INTEGER NOT NULL,  -- As --max-length.
    fixed_mod VARCHAR[] NOT NULL,  -- As --fixed-mod.
    variable_mod VARCHAR[] NOT NULL,  -- As --variable-mod.
    max_variable_mods INTEGER NOT NULL,  -- As --max-variable-mods.
    trouble VARCHAR  -- The likeliest cause, if the first search found too little to measure mass errors on.
);

-- The options of every search that the user stated, or that it took from an earlier one. The next search follows them.
CREATE TABLE all_stated_options (
    analysis_id INTEGER NOT NULL,
    name VARCHAR NOT NULL  -- The option, as among the analysis's parameters.
);

-- Format 6 did not note them, so there they are those that differ from its defaults.
INSERT INTO all_stated_options
WITH defaults AS (
    SELECT '{"mode":"open","precursor_tol":null,"fragment_tol":null,"fixed_mod":["Carbamidomethyl@C"],
        "variable_mod":["Oxidation@M"],"max_variable_mods":3,"enzyme":"trypsin","specificity":"full","missed_cleavages":2,
        "min_length":6,"max_length":50,"isotope_errors":1,"min_charge":1,"max_charge":4,"max_shift":500,"top":3}'::JSON AS usual
)
SELECT analysis_id, unnest(coalesce(
    (findings -> 'stated')::VARCHAR[],
    [name FOR name IN json_keys(usual) IF regexp_replace(parameters ->> name, '\.0$', '') IS DISTINCT FROM (usual ->> name)]
))
FROM analyses, defaults WHERE kind = 'search';

-- What every first search concluded about the experiment.
CREATE TABLE all_inferences (
    analysis_id INTEGER NOT NULL,
    question VARCHAR NOT NULL,  -- What was asked, such as the enzyme or the label.
    name VARCHAR NOT NULL,  -- The answer.
    options JSON NOT NULL,  -- The options that search for it.
    evidence VARCHAR NOT NULL,  -- Why the data point to it.
    is_adopted BOOLEAN NOT NULL  -- Whether it was searched for. An option that the user stated wins over it.
);

-- The confident matches of every first search, decoys among them, on which the instrument is calibrated.
CREATE TABLE all_first_matches (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    charge INTEGER NOT NULL,  -- The precursor's charge in this match.
    peptide VARCHAR NOT NULL,  -- The plain stretch of the protein database, or of its decoys.
    positions INTEGER[] NOT NULL,  -- Where its modifications lie. 0 is the N-terminus.
    masses DOUBLE[] NOT NULL,  -- What each adds.
    names VARCHAR[] NOT NULL  -- What each is called.
);

-- Each run's mass errors: as every first search measured them, and as its spectra alone suggested before that.
CREATE TABLE all_mass_errors (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    ions VARCHAR NOT NULL,  -- precursors or fragments.
    offset_da DOUBLE NOT NULL,  -- They read too high by this many daltons, plus offset_ppm, once the drift is taken off.
    offset_ppm DOUBLE NOT NULL,  -- The part of the offset that grows with the mass.
    sigma_da DOUBLE NOT NULL,  -- Their standard deviation is this many daltons, plus sigma_ppm.
    sigma_ppm DOUBLE NOT NULL,  -- The part of the standard deviation that grows with the mass.
    tolerance_da DOUBLE,  -- They are matched within this many daltons, plus tolerance_ppm.
    tolerance_ppm DOUBLE,  -- The part of the tolerance that grows with the mass.
    share_one_high DOUBLE,  -- The share of precursors that state the second isotope peak.
    n_matches INTEGER,  -- The matches of the whole pool that the errors were measured on; 0 if they are assumed.
    drift_in_time DOUBLE[],  -- The drift in ppm, at points that lie evenly along the run. NULL if none was found.
    drift_in_mz DOUBLE[]  -- The drift in ppm at m/z 350, 500, 700, 1000 and 1500. NULL if none was found.
);

-- The analyses that each run's shown search was made from.
CREATE VIEW search_inputs AS
SELECT run_id, unnest(made_from) AS analysis_id FROM analyses JOIN latest_analyses USING (analysis_id, kind) WHERE kind = 'search';

-- How each run was searched: the settings as stated, or as worked out from the data.
CREATE VIEW plans AS SELECT * EXCLUDE (analysis_id) FROM all_plans SEMI JOIN search_inputs USING (analysis_id);

-- What was concluded about each searched run's experiment, and why.
CREATE VIEW inferences AS
SELECT run_id, question, name, options, evidence, is_adopted FROM all_inferences JOIN search_inputs USING (analysis_id);

-- Each searched run's mass errors, and the tolerances that it was searched with.
CREATE VIEW mass_errors AS
SELECT * EXCLUDE (analysis_id) FROM all_mass_errors SEMI JOIN search_inputs USING (analysis_id) WHERE n_matches IS NOT NULL;
