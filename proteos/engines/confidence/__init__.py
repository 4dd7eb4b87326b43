"""How sure each peptide match is: final scores, ranks and error rates, from the features that the search stored."""
