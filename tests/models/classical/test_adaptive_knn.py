import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsClassifier
from sklearn.utils.estimator_checks import check_estimator

from ecgtf.models.classical import AdaptiveKNN
from ecgtf.models.classical.neighbours import nearest


def noisy_classes(n, seed):
    rng = np.random.default_rng(seed)
    labels = rng.integers(3, size=n)
    return rng.normal(size=(n, 5)) + labels[:, None], labels


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_is_a_scikit_learn_estimator():
    check_estimator(AdaptiveKNN())


@pytest.mark.parametrize(("n", "dimensions"), [(20, 1), (256, 4), (257, 15), (700, 33)])
def test_search_agrees_with_scipy(n, dimensions):
    rng = np.random.default_rng(n)
    points, queries = rng.normal(size=(n, dimensions)), rng.normal(size=(300, dimensions))
    of_points, of_queries = np.arange(n) % 4, rng.integers(5, size=300)
    expected = np.where(of_queries[:, None] == of_points, np.inf, cdist(queries, points))
    distances, indices = nearest(points, queries, 7, of_points, of_queries)
    np.testing.assert_allclose(distances, np.sort(expected)[:, :7], atol=1e-5)
    np.testing.assert_allclose(distances, np.take_along_axis(expected, indices, 1), atol=1e-5)


def test_search_refuses_what_it_cannot_answer():
    points, groups = np.eye(3), np.array([0, 0, 1])
    with pytest.raises(ValueError, match="Fewer than 2"):
        nearest(points, points, 2, groups, groups)
    with pytest.raises(ValueError, match="Cannot find"):
        nearest(points, np.ones((3, 9)), 1, groups, groups)


@pytest.mark.parametrize("grouped", [False, True])
def test_follows_the_published_algorithm(grouped):
    (x, y), (queries, _) = noisy_classes(150, 0), noisy_classes(60, 1)
    ks, similar, groups = (1, 2, 5, 9), 20, np.arange(150) % (6 if grouped else 150)

    def knn(distances, k):
        closest = np.argsort(distances)[:k]
        return distances[closest].mean(), max(y[closest], key=list(y[closest]).count)

    among = np.where(groups[:, None] == groups, np.inf, cdist(x, x))
    accuracy, answers = np.empty((60, 4)), np.empty((60, 4))
    for column, k in enumerate(ks):
        spreads, guesses = np.array([knn(row, k) for row in among]).T
        for row, distances in enumerate(cdist(queries, x)):
            spread, answers[row, column] = knn(distances, k)
            accuracy[row, column] = (guesses == y)[np.argsort(abs(spreads - spread))[:similar]].mean()
    model = AdaptiveKNN(ks, similar).fit(x, y, groups if grouped else None)
    assert len(set(accuracy.argmax(axis=1))) > 2
    np.testing.assert_allclose(model.expected_accuracy(queries), accuracy)
    np.testing.assert_array_equal(model.predict(queries), answers[np.arange(60), accuracy.argmax(axis=1)])


def test_beats_one_neighbour_where_classes_overlap():
    train, test = noisy_classes(1500, 2), noisy_classes(1500, 3)
    assert AdaptiveKNN().fit(*train).score(*test) > KNeighborsClassifier(1).fit(*train).score(*test) + 0.03


def test_a_large_offset_changes_nothing():
    (x, y), (queries, _) = noisy_classes(200, 4), noisy_classes(50, 5)
    shifted = AdaptiveKNN().fit(x + 1e8, y).predict(queries + 1e8)
    np.testing.assert_array_equal(shifted, AdaptiveKNN().fit(x, y).predict(queries))


def test_one_patient_is_refused():
    with pytest.raises(ValueError, match="Add training patients"):
        AdaptiveKNN().fit(*noisy_classes(20, 0), groups=["a"] * 20)
