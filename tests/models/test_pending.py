import numpy as np
import pytest

from asktell.models.pending import PendingRuns


def test_pending_runs_explain_what_conditioning_on_them_at_once_would():
    roots = np.random.default_rng(0).standard_normal((3, 6, 6))
    covariances, noise, rows = roots @ roots.mT, np.full((3, 6), 0.2), [4, 1, 4]
    runs = PendingRuns(lambda row: covariances[:, row], noise)
    for row in rows:
        runs.count_as_run(row)
    for model, covariance in enumerate(covariances):
        explained = covariance[:, rows] @ np.linalg.solve(
            covariance[np.ix_(rows, rows)] + 0.2 * np.eye(3), covariance[rows]
        )
        assert runs.explained_covariance(slice(None), slice(None))[model] == pytest.approx(explained)
        assert runs.explained_variance[model] == pytest.approx(explained.diagonal())
