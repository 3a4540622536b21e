"""The linear model of coregionalization, Σ = Σ_k V_k ⊗ R_k."""
