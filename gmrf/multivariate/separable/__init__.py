"""The separable model Σ = R ⊗ Λ on grids, graphs and points, and the multivariate CAR."""
