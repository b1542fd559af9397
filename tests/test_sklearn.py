import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from pycancor import CanCorr, CanCorrError
from pycancor.sklearn import CanonicalCorrelation
from tests.support import close, frame, sample


@pytest.mark.parametrize("alpha", [0.0, 0.5])
@pytest.mark.filterwarnings(
    "ignore::pycancor.CanCorrWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
def test_passes_the_estimator_checks(alpha):
    check_estimator(CanonicalCorrelation(alpha=alpha))


def test_a_grid_search_scores_as_our_tuning_does():
    x, y = sample(0, 40, 50, 4)
    pipeline = make_pipeline(StandardScaler(), CanonicalCorrelation(1))
    search = GridSearchCV(pipeline, {"canonicalcorrelation__alpha": [0.1, 10]}, cv=KFold(4)).fit(
        x, y
    )
    ours = CanCorr(y, x).fit_regularized("cv", alphas=[0.1, 10], cv=KFold(4))
    close(search.cv_results_["mean_test_score"], ours.cv_scores["score"][[0, 3]])


def test_frames_keep_their_labels():
    data = frame()
    x, y = data[[*"abc"]], data[[*"uv"]]
    model, res = CanonicalCorrelation().set_output(transform="pandas"), CanCorr(y, x).fit()
    scores = model.fit_transform(x, y)
    close(scores, res.x.scores)
    assert scores.index.equals(data.index)
    assert (list(scores), model.results_.x.names) == (["CC1", "CC2"], [*"abc"])
    close(np.hstack(model.transform(x, y)), np.hstack([res.x.scores, res.y.scores]))
    for wrong in (y[::-1], y[[*"vu"]]):
        with pytest.raises(CanCorrError):
            model.score(x, wrong)
