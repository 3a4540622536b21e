"""The distribution of the missing pixels given the observed ones, and the likelihood."""

import numpy as np
from scipy.linalg import solve_triangular

from gmrf.arrays import Floats, Mask
from gmrf.imputation.assembly import Assembly
from gmrf.imputation.model import ImageModel, Parameters
from gmrf.linalg.analysis import Analysis, factorize_values
from gmrf.linalg.factor import variances_at


class Problem:
    """An image with NaN in its gaps, the regressors F as images, and the analysis of P."""

    def __init__(self, model: ImageModel, image: Floats, design: Floats) -> None:
        self.model = model
        self.image = image
        self.design = design
        self.missing = np.isnan(model.pad(image, np.nan))
        self.gap_count = int(self.missing.sum())
        self.observed_count = self.missing.size - self.gap_count
        self.assembly = Assembly(model, self.missing)
        self.analysis = Analysis(self.assembly.pattern, groups=self.assembly.groups())

    def gather(self, field: Floats) -> Floats:
        """A'u."""
        return np.concatenate([field[self.missing], -self.model.coarse.project(field)])

    def scatter(self, unknowns: Floats) -> Floats:
        """Az."""
        field = -self.model.coarse.surface(unknowns[self.gap_count :])
        field[self.missing] += unknowns[: self.gap_count]
        return field


class Posterior:
    """The unknowns given the data, at fixed parameters and with a flat prior on β.

    The image and each regressor are first explained by the two fields alone. β is then the least
    squares fit of one explanation by the others, so it adds no dense rows to P.

    `fine` (û) and `coarse` (the DCT of ĉ) are stacks. Layer 0 is the posterior mean. The others are
    the independent directions in which the uncertainty of β moves it, by one standard deviation.
    """

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        self.problem, self.parameters = problem, parameters
        model, missing = problem.model, problem.missing
        self.fine_eigenvalues = model.torus.eigenvalues(parameters.weights)
        self.coarse_eigenvalues = model.coarse.eigenvalues(parameters.kappa, parameters.tau)
        self.factor = factorize_values(problem.analysis, problem.assembly.values(parameters))

        layers = model.pad(np.concatenate([problem.image[None], problem.design]))
        at_gaps = layers[1:, missing]
        layers[:, missing] = 0
        right_sides = [problem.gather(self._times_precision(layer)) for layer in layers]
        unknowns = -self.factor.solve(np.column_stack(right_sides)).T
        fine = layers + [problem.scatter(z) for z in unknowns]
        coarse = np.array([model.coarse.transform(z[problem.gap_count :]) for z in unknowns])

        products = self._inner_products(fine, coarse)
        root = np.linalg.cholesky(products[1:, 1:])
        spread = solve_triangular(root, np.eye(len(root)), lower=True)
        self.coef_covariance = spread.T @ spread
        self.coef = self.coef_covariance @ products[1:, 0]
        mixing = np.block([[1, -self.coef], [np.zeros((len(root), 1)), spread]])
        self.fine, self.coarse = np.tensordot(mixing, fine, axes=1), mixing @ coarse

        unexplained = at_gaps - unknowns[1:, : problem.gap_count]
        self._gap_mean = unknowns[0, : problem.gap_count] + self.coef @ unexplained
        self._errors = spread @ unexplained

        observed_design = problem.design[:, ~np.isnan(problem.image)]
        self.loglik = 0.5 * float(
            model.torus.logdet(self.fine_eigenvalues)
            + np.log(self.coarse_eigenvalues).sum()
            - self.factor.logdet
            - 2 * np.log(np.diag(root)).sum()
            + np.linalg.slogdet(observed_design @ observed_design.T)[1]
            - self._inner_products(self.fine[:1], self.coarse[:1])[0, 0]
            - (problem.observed_count - len(root)) * np.log(2 * np.pi)
        )

    def mean(self) -> Floats:
        """The image with its gaps filled."""
        return np.nan_to_num(self.problem.image) + self._as_image(self._gap_mean)

    def sd(self, targets: Mask) -> Floats:
        """The exact standard deviations of these pixels, which are missing."""
        problem = self.problem
        wanted = problem.model.pad(targets)[problem.missing] > 0
        variance = variances_at(self.factor, np.pad(wanted, (0, problem.model.coarse.size)))
        return np.sqrt(variance + (self._errors[:, wanted] ** 2).sum(axis=0))

    def draw_deviation(self, rng: np.random.Generator) -> Floats:
        """One draw of the image minus its mean."""
        unknowns = self.factor.half_solve(rng.standard_normal(self.problem.assembly.pattern.size))
        regression = rng.standard_normal(len(self._errors)) @ self._errors
        return self._as_image(unknowns[: self.problem.gap_count] + regression)

    def residuals(self) -> Floats:
        """Qû, which is proportional to how far each pixel is from what all others predict."""
        return self.problem.model.crop(self._times_precision(self.fine[0]))

    def _times_precision(self, field: Floats) -> Floats:
        return self.problem.model.torus.multiply(self.fine_eigenvalues, field)

    def _inner_products(self, fine: Floats, coarse: Floats) -> Floats:
        """u'Qu + c'Rc between each pair of layers."""
        weighted = np.array([self._times_precision(layer).ravel() for layer in fine])
        return (
            weighted @ fine.reshape(len(fine), -1).T + coarse * self.coarse_eigenvalues @ coarse.T
        )

    def _as_image(self, at_gaps: Floats) -> Floats:
        field = np.zeros(self.problem.missing.shape)
        field[self.problem.missing] = at_gaps
        return self.problem.model.crop(field)
