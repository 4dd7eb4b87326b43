"""How the models of de novo reading are learned."""
