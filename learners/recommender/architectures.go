package recommender

import "github.com/romstream/romstream/learners/networks"

// architecture is a network's settings, with a number of steps that grows with the cases: baseSteps + stepsPerCase ×
// cases, up to maxSteps. Cases beyond manyCases count half. More steps fit the known cases more closely, and the time of a training is in proportion.
type architecture struct {
	networks.Settings
	baseSteps, stepsPerCase, maxSteps int
}

const manyCases = 300

func (a architecture) forCases(cases int) networks.Settings {
	a.Steps = min(a.maxSteps, a.baseSteps+a.stepsPerCase*min(cases, (cases+manyCases)/2))
	return a.Settings
}

// Dropout and Decay trade the fit of the known cases for that of new ones. A class is one noisy bit or two, and needs
// more of both than the snapshots do.
var (
	// snapshotNetwork regresses a smooth function, so it has a smooth activation, and a loss that forgives outliers.
	snapshotNetwork = architecture{
		Settings:  networks.Settings{Hidden: []int{128, 128, 128}, Activation: networks.SiLU, Loss: networks.Huber, Rate: 0.01, Decay: 0.4},
		baseSteps: 100, stepsPerCase: 2, maxSteps: 2500,
	}
	classNetwork = architecture{
		Settings:  networks.Settings{Hidden: []int{128, 64}, Activation: networks.ReLU, Loss: networks.CrossEntropy, Dropout: 0.3, Rate: 0.01, Decay: 0.3},
		baseSteps: 100, stepsPerCase: 2, maxSteps: 600,
	}
	// paperNetwork takes its hidden layers from paperShapes.
	paperNetwork = architecture{
		Settings:  networks.Settings{Activation: networks.ReLU, Normalise: true, Loss: networks.CrossEntropy, Dropout: 0.2, Rate: 0.03, Decay: 0.1},
		baseSteps: 100, stepsPerCase: 2, maxSteps: 350,
	}
)
