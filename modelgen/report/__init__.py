"""Documents and proofs about a model, from its derivation and its generated package."""
