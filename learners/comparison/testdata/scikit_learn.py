"""Predicts with scikit-learn's counterpart of each classifier.

Reads one JSON object: train and test (features), classes, and jobs of kind, settings and seed.
Writes the predictions of each job.
"""
import json
import math
import sys
import warnings

import numpy as np
from sklearn import discriminant_analysis, ensemble, linear_model, naive_bayes, neighbors, neural_network, svm, tree


def shape(t):
    return dict(max_depth=t["MaxDepth"] or None, min_samples_leaf=max(1, t["MinLeaf"]),
                max_features="sqrt" if t["FewFeatures"] else None)


def polynomials(degrees):
    def kernel(a, b):
        base = (1 + a @ b.T / a.shape[1]) / 2
        return sum(base ** d for d in degrees) / len(degrees)
    return kernel


class Scheduled(neural_network.MLPClassifier):
    """Takes max_iter steps with romstream's one-cycle rate and decoupled decay, for which MLPClassifier has no options."""

    def fit(self, x, y):
        rng, steps = np.random.default_rng(self.random_state), self.max_iter
        order = np.concatenate([rng.permutation(len(x)) for _ in range(math.ceil(steps * self.batch_size / len(x)))])
        for step in range(steps):
            progress = (step + 0.5) / steps
            rate = 0.01 * (progress / 0.1 if progress < 0.1 else (1 + math.cos(math.pi * (progress - 0.1) / 0.9)) / 2)
            (self._optimizer if step else self).learning_rate_init = rate
            batch = order[step * self.batch_size:][:self.batch_size]
            self.partial_fit(x[batch], y[batch], classes=np.unique(y))
            for weights in self.coefs_:
                weights *= 1 - 0.1 * rate
        return self


def counterpart(kind, s, seed):
    match kind:
        case "LDA" if s["Shrinkage"]:
            return discriminant_analysis.LinearDiscriminantAnalysis(solver="lsqr", shrinkage=s["Shrinkage"])
        case "LDA":
            return discriminant_analysis.LinearDiscriminantAnalysis()
        case "QDA":
            return discriminant_analysis.QuadraticDiscriminantAnalysis(reg_param=s["Ridge"])
        case "NaiveBayes":
            return naive_bayes.GaussianNB(var_smoothing=s["Smoothing"])
        case "Neighbours":
            return neighbors.KNeighborsClassifier(s["K"])
        case "LinearSVM":
            return svm.LinearSVC(C=s["C"], dual=False, tol=1e-6)
        case "KernelSVM":
            return svm.SVC(C=s["C"], kernel=polynomials(s["Degrees"]))
        case "Logistic":
            return linear_model.LogisticRegression(C=s["C"], penalty="elasticnet", l1_ratio=s["L1Share"], solver="saga",
                                                   max_iter=1000, random_state=seed)
        case "Tree":
            return tree.DecisionTreeClassifier(**shape(s), random_state=seed)
        case "Forest":
            return ensemble.RandomForestClassifier(s["Trees"], **shape(s["Tree"]), random_state=seed)
        case "AdaBoost":
            return ensemble.AdaBoostClassifier(tree.DecisionTreeClassifier(**shape(s["Tree"])), n_estimators=s["Rounds"],
                                               algorithm="SAMME", random_state=seed)
        case "GradientBoosting":
            return ensemble.GradientBoostingClassifier(n_estimators=s["Rounds"], learning_rate=s["Rate"], **shape(s["Tree"]),
                                                       random_state=seed)
        case "Perceptron":
            return Scheduled(s["Hidden"], alpha=0, batch_size=128, max_iter=s["Steps"], random_state=seed)
    raise ValueError(f"scikit-learn has no {kind}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    request = json.load(sys.stdin)
    train, test, classes = (np.array(request[key]) for key in ("train", "test", "classes"))
    json.dump([counterpart(job["kind"], job["settings"], job["seed"]).fit(train, classes).predict(test).tolist()
               for job in request["jobs"]], sys.stdout)
