-- Each protein's names, and whether it is a usual contaminant.
CREATE VIEW protein_names AS
SELECT protein_id, accession,
    nullif(regexp_extract(description, '(?:^|[ \[])(?:GN=|gene=|gene_symbol:)([^ \];]+)', 1), '')
        AS gene,  -- The gene, as a header of UniProt, NCBI or Ensembl names it.
    regexp_replace(description, ' (OS|OX|GN|PE)=.*', '') AS description,  -- The header without its accession and UniProt's fields.
    regexp_matches(accession, '(?i)(^|\|)(CON__|(cont|contam|contaminant)[_|:-]|crap\d*[_|:-])')
        OR regexp_matches(path, '(?i)[/\\](crap|(\w*_)?(common|universal)[ _-]\w*contaminants?|contaminants?)[\d_-]*\.[^/\\]*$')
        OR regexp_matches(
            accession,
            '(^|\|)(TRYP_PIG|TRY1_BOVIN|LYSC_(LYSEN|PSEAE)|(ALBU|CAS[ABK]\d?)_BOVIN|(K1C(9|10|14|16)|K2C(1|5|6A)|K22E)_HUMAN)(\||$)'
        ) AS is_contaminant  -- Whether its accession or its FASTA's name says so, or it is a protease, BSA, a casein or a skin keratin.
FROM proteins JOIN files USING (file_id);
