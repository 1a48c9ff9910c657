package classifiers

// Family is a kind of classifier, with the settings that are worth trying, the plainest first.
type Family struct {
	// Key names the family for programs, and Name for people.
	Key, Name  string
	Candidates []Learner
}

// MLP is the Key of the family whose candidates make up the paper's ensembles.
const MLP = "mlp"

// Families returns the paper's classifiers, the slowest to train first. cases is the size of the training set before
// augmentation, and noise is injected into the training of the networks.
func Families(cases int, noise float64) []Family {
	steps := min(1000, 100+2*cases)
	perceptrons := func(simple bool, shapes ...[]int) []Learner {
		return each(shapes, func(hidden []int) Learner { return Perceptron{hidden, simple, steps, noise} })
	}
	var machines, regressions []Learner
	for _, degrees := range [][]int{{1, 2}, {2, 3, 4}} {
		machines = append(machines, each([]float64{1, 10, 100}, func(c float64) Learner { return KernelSVM{degrees, c} })...)
	}
	for _, c := range []float64{0.01, 0.1, 1} {
		regressions = append(regressions, Logistic{c, 0.2}, Logistic{c, 0.8})
	}
	return []Family{
		{"kernel_svm", "Multiple-kernel SVM", machines},
		{MLP, "MLP", perceptrons(false, []int{256}, []int{128, 64}, []int{64, 64, 64}, []int{128, 128}, []int{192, 96}, []int{128, 128, 64})},
		{"gradient_boosting", "Gradient-boosted trees", each([]int{3, 6}, func(depth int) Learner {
			return GradientBoosting{200, 0.1, Tree{MaxDepth: depth, MinLeaf: 5, FewFeatures: true}}
		})},
		{"logistic_regression", "Elastic-net logistic regression", regressions},
		{"rbf_network", "RBF network", each([]int{32, 128}, func(units int) Learner { return RadialNetwork{units, steps, noise} })},
		{"random_forest", "Random forest", each([]int{5, 1}, func(leaf int) Learner { return Forest{200, Tree{MinLeaf: leaf, FewFeatures: true}} })},
		{"adaboost", "AdaBoost", each([]int{2, 5, 8}, func(depth int) Learner { return AdaBoost{200, Tree{MaxDepth: depth, FewFeatures: true}} })},
		{"simple_mlp", "Simple MLP", perceptrons(true, []int{100}, []int{64, 64}, []int{128, 128})},
		{"linear_svm", "Linear SVM", each([]float64{0.001, 0.03, 1}, func(c float64) Learner { return LinearSVM{c} })},
		{"decision_tree", "Decision tree", []Learner{Tree{MaxDepth: 4, MinLeaf: 5}, Tree{MinLeaf: 20}, Tree{MinLeaf: 5}, Tree{}}},
		{"knn", "k-nearest neighbours", each([]int{31, 15, 7, 3, 1}, func(k int) Learner { return Neighbours{k} })},
		{"qda", "QDA", each([]float64{0.5, 0.1, 0.01, 0.001}, func(ridge float64) Learner { return QDA{ridge} })},
		{"naive_bayes", "Gaussian naive Bayes", []Learner{NaiveBayes{1e-9}, NaiveBayes{0.1}}},
		{"lda", "LDA", []Learner{LDA{0}, LDA{0.1}, LDA{0.5}}},
	}
}

func each[T any](settings []T, learner func(T) Learner) []Learner {
	learners := make([]Learner, len(settings))
	for i, setting := range settings {
		learners[i] = learner(setting)
	}
	return learners
}
