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


def counterpart(kind, s, seed, cases):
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
            # As many steps, at the mean of the one-cycle rate. The L2 penalty stays at scikit-learn's default.
            epochs = math.ceil(s["Steps"] / math.ceil(cases / 128))
            return neural_network.MLPClassifier(s["Hidden"], batch_size=128, learning_rate_init=0.005, max_iter=epochs,
                                                n_iter_no_change=epochs, random_state=seed)
    raise ValueError(f"scikit-learn has no {kind}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    request = json.load(sys.stdin)
    train, test, classes = (np.array(request[key]) for key in ("train", "test", "classes"))
    json.dump([counterpart(job["kind"], job["settings"], job["seed"], len(train)).fit(train, classes).predict(test).tolist()
               for job in request["jobs"]], sys.stdout)
