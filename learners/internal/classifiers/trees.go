package classifiers

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
)

// Tree is a decision tree that splits by Gini impurity, and the shape of the trees in an ensemble.
type Tree struct {
	// MaxDepth is 0 for no limit.
	MaxDepth int
	// MinLeaf is the least number of cases in a leaf.
	MinLeaf int
	// FewFeatures lets each split try only √features of the features.
	FewFeatures bool
}

func (t Tree) String() string {
	text := "any depth"
	if t.MaxDepth > 0 {
		text = fmt.Sprint("depth ", t.MaxDepth)
	}
	if t.MinLeaf > 1 {
		text += fmt.Sprint(", leaves from ", t.MinLeaf)
	}
	return text
}

// Fit implements Learner.
func (t Tree) Fit(ctx context.Context, data, _ Data, seed uint64) (Model, error) {
	g := newGrower(t, data.Features, data.classCount(), seed)
	for i, class := range data.Classes {
		g.targets[i] = target{class, 1, 1}
	}
	return sumOfTrees(make([]float64, data.classCount()), []*node{g.grow(g.meanTarget)}), ctx.Err()
}

// sumOfTrees scores a case by base plus the leaves that it reaches.
func sumOfTrees(base []float64, trees []*node) Model {
	return byCase(len(base), func(scores, x []float64) {
		copy(scores, base)
		for _, tree := range trees {
			floats.Add(scores, tree.predict(x))
		}
	})
}

// Forest is a random forest: each tree sees a bootstrap sample of the cases.
type Forest struct {
	Trees int
	Tree  Tree
}

func (f Forest) String() string { return fmt.Sprintf("%d trees, %v", f.Trees, f.Tree) }

// Fit implements Learner.
func (f Forest) Fit(ctx context.Context, data, _ Data, seed uint64) (Model, error) {
	g := newGrower(f.Tree, data.Features, data.classCount(), seed)
	var trees []*node
	for len(trees) < f.Trees && ctx.Err() == nil {
		clear(g.targets)
		for range data.Classes {
			i := g.rng.IntN(len(data.Classes))
			g.targets[i] = target{data.Classes[i], g.targets[i].weight + 1, g.targets[i].weight + 1}
		}
		trees = append(trees, g.grow(g.meanTarget))
	}
	return sumOfTrees(make([]float64, data.classCount()), trees), ctx.Err()
}

// AdaBoost is multi-class AdaBoost (SAMME): each tree gives more weight to the cases that the last got wrong.
type AdaBoost struct {
	Rounds int
	Tree   Tree
}

func (a AdaBoost) String() string { return fmt.Sprintf("up to %d rounds, %v", a.Rounds, a.Tree) }

// Fit implements Learner.
func (a AdaBoost) Fit(ctx context.Context, data, held Data, seed uint64) (Model, error) {
	classes := data.classCount()
	g, ensemble := newGrower(a.Tree, data.Features, classes, seed), newBoosted(make([]float64, classes), held)
	weights, wrong := make([]float64, len(data.Classes)), make([]bool, len(data.Classes))
	floats.AddConst(1, weights)
	for round := 0; round < a.Rounds && ctx.Err() == nil; round++ {
		floats.Scale(1/kernel.Sum(weights), weights)
		for i, class := range data.Classes {
			g.targets[i] = target{class, weights[i], weights[i]}
		}
		var leaves [][]float64
		missed := 0.0
		tree := g.grow(func(rows []int32) []float64 {
			vote := make([]float64, classes)
			winner := floats.MaxIdx(g.meanTarget(rows))
			for _, row := range rows {
				if wrong[row] = data.Classes[row] != winner; wrong[row] {
					missed += weights[row]
				}
			}
			vote[winner], leaves = 1, append(leaves, vote)
			return vote
		})
		odds := (1 - missed) / missed * float64(classes-1)
		if missed == 0 || odds <= 1 { // a perfect tree, or one no better than chance, leaves the weights as they are
			if missed == 0 || round == 0 {
				ensemble.add(tree)
			}
			break
		}
		for _, vote := range leaves {
			floats.Scale(math.Log(odds), vote)
		}
		ensemble.add(tree)
		for i := range weights {
			if wrong[i] {
				weights[i] *= odds
			}
		}
	}
	return ensemble.model(), ctx.Err()
}

// GradientBoosting adds, in each round, a regression tree for each class's logit (Friedman 2001).
type GradientBoosting struct {
	Rounds int
	Rate   float64
	Tree   Tree
}

func (b GradientBoosting) String() string {
	return fmt.Sprintf("up to %d rounds, rate %g, %v", b.Rounds, b.Rate, b.Tree)
}

// Fit implements Learner.
func (b GradientBoosting) Fit(ctx context.Context, data, held Data, seed uint64) (Model, error) {
	var priors []float64
	for _, rows := range data.members() {
		priors = append(priors, data.logPrior(rows))
	}
	g, ensemble := newGrower(b.Tree, data.Features, 1, seed), newBoosted(priors, held)
	logits, classes := sumOfTrees(priors, nil).Scores(data.Features), len(priors)
	for round := 0; round < b.Rounds && ctx.Err() == nil; round++ {
		probabilities := mat.DenseCopyOf(logits)
		for i := range data.Classes {
			kernel.Softmax(probabilities.RawRowView(i))
		}
		trees := make([]*node, classes)
		for k := range trees {
			for i, class := range data.Classes {
				if g.targets[i] = (target{0, -probabilities.At(i, k), 1}); class == k {
					g.targets[i].amount++
				}
			}
			trees[k] = g.grow(func(rows []int32) []float64 {
				step := make([]float64, classes)
				step[k] = b.Rate * float64(classes-1) / float64(classes) * newtonStep(g.targets, rows)
				for _, row := range rows {
					logits.RawRowView(int(row))[k] += step[k]
				}
				return step
			})
		}
		ensemble.add(trees...)
	}
	return ensemble.model(), ctx.Err()
}

// newtonStep is the log loss's slope over its curvature, from the residuals y − p of a leaf.
func newtonStep(residuals []target, rows []int32) float64 {
	var slope, curvature float64
	for _, row := range rows {
		r := residuals[row].amount
		slope, curvature = slope+r, curvature+math.Abs(r)*(1-math.Abs(r))
	}
	if curvature < 1e-150 {
		return 0
	}
	return slope / curvature
}

// boosted is a growing sum of trees, which remembers after which round it got most held cases right.
type boosted struct {
	base            []float64
	trees           []*node
	held            Data
	heldScores      *mat.Dense
	kept, mostRight int
}

func newBoosted(base []float64, held Data) *boosted {
	b := &boosted{base: base, held: held}
	if held.Features != nil {
		b.heldScores = sumOfTrees(base, nil).Scores(held.Features)
	}
	return b
}

func (b *boosted) add(round ...*node) {
	b.trees = append(b.trees, round...)
	right := 0
	if b.heldScores != nil {
		b.heldScores.Add(b.heldScores, sumOfTrees(make([]float64, len(b.base)), round).Scores(b.held.Features))
		right = Right(b.heldScores, b.held.Classes)
	}
	if right >= b.mostRight {
		b.kept, b.mostRight = len(b.trees), right
	}
}

func (b *boosted) model() Model { return sumOfTrees(b.base, b.trees[:b.kept]) }
