package consumers

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/state"
)

// Settings say how a campaign learns. The store keeps them.
type Settings struct {
	Policy budget.Policy      `json:"policy"`
	Method recommender.Method `json:"method"`
	// Classes is the number of clusters, if the solver returns snapshots. Solutions of zeros are one more.
	Classes int `json:"classes"`
	// Clustering says what makes a class, and is recommender.Grassmann if empty.
	Clustering recommender.Clustering `json:"clustering,omitempty"`
	// BasisSize is the number of modes of the bases that define classes by projection error, and that reduced solves get.
	// It is 10 if 0.
	BasisSize int `json:"basis_size,omitempty"`
	// Rank, if above 0, limits the dimension of each case's span. Else the data choose it.
	Rank int `json:"rank,omitempty"`
	// Medoids, if set, names the cases of the first dictionary. They are solved in the bootstrap.
	Medoids []string `json:"medoids,omitempty"`
	// Resolution may come with Medoids, and then takes the place of Rank.
	Resolution *dictionary.Resolution `json:"resolution,omitempty"`
	// Weights, if set, scale the values of each snapshot, as in dictionary.Options.
	Weights []float64 `json:"-"`
	// Steps, if above 0, is the number of snapshots that every solution must have.
	Steps int `json:"steps,omitempty"`
	// Quantities holds rules that derive them from each solution's last snapshot, as the flag --quantity takes them.
	Quantities []string `json:"quantities,omitempty"`
	// Limits holds values whose exceedance matters, each as NAME=VALUE.
	Limits []string `json:"limits,omitempty"`
	// FalseAlarmEvery is the least mean number of steady cases between false alarms.
	FalseAlarmEvery int `json:"false_alarm_every"`
	// FieldUnit and LengthUnit are shown beside the fields' values and the mesh's coordinates. They convert nothing.
	FieldUnit  string `json:"field_unit,omitempty"`
	LengthUnit string `json:"length_unit,omitempty"`
}

// DefaultSettings are those of a new campaign.
func DefaultSettings() Settings {
	return Settings{
		Policy: budget.Policy{Bootstrap: 50, Share: 0.1, AuditShare: 0.2, SureFrom: 0.95, Strategy: budget.Doubt},
		Method: recommender.Auto, Classes: 4, FalseAlarmEvery: 1_000_000,
	}
}

// StoredSettings returns the settings of the store's campaign, or the defaults if it is new.
func StoredSettings(store *state.Store) (Settings, error) {
	settings := DefaultSettings()
	campaign, err := store.Campaign()
	if errors.Is(err, state.ErrNotFound) {
		return settings, nil
	}
	if err == nil {
		err = json.Unmarshal(campaign.Settings, &settings)
	}
	if err == nil {
		settings.Weights, err = store.Weights()
	}
	if err != nil {
		return settings, err
	}
	// The dictionary may have been rebuilt since.
	model, err := servingDictionary(store)
	if err != nil || len(model.Medoids) == 0 || model.Provisional {
		return settings, err
	}
	settings.Medoids = model.Medoids
	settings.Resolution = cmp.Or(model.Resolution, &dictionary.Resolution{Rank: settings.Rank})
	if settings.byProjection() != (model.BasisSize > 0) {
		settings.Clustering = model.Clustering
	}
	if model.BasisSize > 0 {
		settings.BasisSize = model.BasisSize
		settings.Medoids = nil
		settings.Resolution = nil
	}
	settings.Classes = len(model.Medoids)
	if model.ZeroClass {
		settings.Classes = max(2, len(model.Medoids)-1)
	}
	settings.Policy.Bootstrap = max(settings.Policy.Bootstrap, settings.Classes)
	return settings, nil
}

// servingDictionary describes the model in service. It is empty unless that has a dictionary.
func servingDictionary(store *state.Store) (summary control.ModelSummary, err error) {
	progress := store.Progress()
	if progress.Model == 0 || progress.Width == 0 {
		return summary, nil
	}
	text, err := store.ModelRecord(progress.Model)
	if err == nil {
		err = json.Unmarshal(text, &summary)
	}
	return summary, err
}

const (
	usualBasisSize = 10
	maxBasisSize   = 200
)

func (s Settings) byProjection() bool { return s.Clustering == recommender.Projection }

func (s Settings) basisSize() int { return cmp.Or(s.BasisSize, usualBasisSize) }

var unitForm = regexp.MustCompile(`^[\pL\pN°%/^*. -]{0,16}$`)

func (s Settings) units() control.Units {
	return control.Units{Field: s.FieldUnit, Length: s.LengthUnit}
}

// Check reports settings that cannot work.
func (s Settings) Check() error {
	switch {
	case s.Classes < 2:
		return fmt.Errorf("--classes is %d; there must be at least 2", s.Classes)
	case s.Policy.Bootstrap < s.Classes:
		return fmt.Errorf("a bootstrap of %d cases cannot fill %d classes; raise --bootstrap or lower --classes", s.Policy.Bootstrap, s.Classes)
	case len(slices.Compact(slices.Sorted(slices.Values(s.Medoids)))) != len(s.Medoids):
		return errors.New("--medoids names a case twice; name one for each class")
	case s.FalseAlarmEvery < 100:
		return fmt.Errorf("--false-alarm-every is %d; it must be at least 100 cases", s.FalseAlarmEvery)
	case s.Rank < 0:
		return fmt.Errorf("--rank is %d; it must be 0, to find it from the data, or more", s.Rank)
	case s.Clustering != "" && s.Clustering != recommender.Grassmann && !s.byProjection():
		return fmt.Errorf("there is no clustering %q; use grassmann or projection", s.Clustering)
	case s.BasisSize < 0 || s.BasisSize > maxBasisSize:
		return fmt.Errorf("--basis-size is %d; it must be from 1 to %d", s.BasisSize, maxBasisSize)
	case s.byProjection() && len(s.Medoids) > 0:
		return control.ErrMedoidsByProjection
	case s.Steps < 0:
		return fmt.Errorf("--step-count is %d; it must be 0, for any number, or more", s.Steps)
	case s.Policy.MaxSolves != 0 && s.Policy.MaxSolves < s.Classes:
		return fmt.Errorf("%d solves cannot fill %d classes; raise --max-solves, or set it to 0 for no limit", s.Policy.MaxSolves, s.Classes)
	case !unitForm.MatchString(s.FieldUnit) || !unitForm.MatchString(s.LengthUnit):
		return errors.New("--field-unit and --length-unit take a short name, such as K, °C or mm")
	case s.Method != recommender.Auto && s.Method != recommender.Paper:
		return fmt.Errorf("there is no method %q; use auto or paper", s.Method)
	}
	_, ruleErr := quantity.ParseRules(s.Quantities)
	_, limitErr := quantity.ParseLimits(s.Limits)
	return cmp.Or(ruleErr, limitErr, s.Policy.Check())
}

// rules and limits take settings that are checked.
func (s Settings) rules() quantity.Rules {
	rules, _ := quantity.ParseRules(s.Quantities)
	return rules
}

func (s Settings) limits() []quantity.Limit {
	limits, _ := quantity.ParseLimits(s.Limits)
	return limits
}

// Training returns the settings that concern a training.
func (s Settings) Training() recommender.Settings {
	training := recommender.Settings{
		Method: s.Method, Classes: s.Classes, Medoids: s.Medoids, Rank: s.Rank, Resolution: s.Resolution, Weights: s.Weights, Seed: s.Policy.Seed,
	}
	if s.byProjection() {
		training.BasisSize = s.basisSize()
	}
	for _, limit := range s.limits() {
		if training.Limits == nil {
			training.Limits = map[string][]float64{}
		}
		training.Limits[limit.Name] = append(training.Limits[limit.Name], limit.Value)
	}
	return training
}

// policy cuts the bootstrap to the most solves.
func (s Settings) policy() budget.Policy {
	policy := s.Policy
	policy.Bootstrap = policy.Allowance(policy.Bootstrap)
	return policy
}

// claimStore records the campaign in a new store. In a used one it refuses what would change the meaning of the
// stored cases or classes.
func claimStore(store *state.Store, name string, mesh romstream.Mesh, settings Settings) (state.Campaign, error) {
	campaign, err := store.Campaign()
	if errors.Is(err, state.ErrNotFound) {
		campaign = state.Campaign{Name: name, StoreID: rand.Text()}
		err = nil
	} else if err == nil {
		err = checkResume(store, mesh, settings)
	}
	if err != nil {
		return campaign, err
	}
	if campaign.Name != name {
		return campaign, fmt.Errorf("this folder holds the campaign %q, not %q; pass --campaign %s, or use another --dir", campaign.Name, name, campaign.Name)
	}
	campaign.Settings, err = json.Marshal(settings)
	if err != nil {
		return campaign, err
	}
	err = store.SetCampaign(campaign, mesh)
	if err == nil && settings.Weights != nil && store.Progress().Width == 0 {
		err = store.Commit(state.Change{Weights: settings.Weights})
	}
	return campaign, err
}

func checkResume(store *state.Store, mesh romstream.Mesh, settings Settings) error {
	stored, err := store.Mesh()
	if err != nil {
		return err
	}
	if difference := meshDifference(stored, mesh); difference != "" {
		return fmt.Errorf("this folder's campaign %s; give what it was started with, or use another --dir", difference)
	}
	old, err := StoredSettings(store)
	if err != nil {
		return err
	}
	model, err := servingDictionary(store)
	if err != nil || len(model.Medoids) == 0 {
		return err
	}
	if !slices.Equal(old.Weights, settings.Weights) {
		return errors.New("this campaign's dictionary was made with other --weights, and a class keeps its meaning; " +
			"leave out the flag, run `romstream dictionary rebuild --weights`, or use another --dir")
	}
	if settings.Training().BasisSize != old.Training().BasisSize {
		return fmt.Errorf("this campaign's dictionary has %s, and a class keeps its meaning; "+
			"leave out --clustering and --basis-size, give them to `romstream dictionary rebuild`, or use another --dir", old.clusteringFlags())
	}
	// The class of zeros may or may not be named and counted.
	sameMedoids := slices.Equal(settings.Medoids, old.Medoids) || (model.ZeroClass && slices.Equal(settings.Medoids, model.Medoids[:len(model.Medoids)-1]))
	sameClasses := settings.Classes == old.Classes || settings.Classes == len(settings.Medoids)
	sameRank := settings.Rank == old.Rank || (model.Resolution != nil && settings.Rank == model.Resolution.Rank)
	if !sameMedoids || !sameClasses || !sameRank {
		return fmt.Errorf("this campaign's dictionary has --classes %d and --rank %d, with the medoids %q, and a class keeps its meaning; "+
			"leave out those flags, run `romstream dictionary rebuild`, or use another --dir", old.Classes, old.Rank, old.Medoids)
	}
	return nil
}

func (s Settings) clusteringFlags() string {
	if s.byProjection() {
		return fmt.Sprintf("--clustering projection and --basis-size %d", s.basisSize())
	}
	return "--clustering grassmann"
}

// meshDifference says how a stored mesh differs from a given one, or is empty. It allows for the rounding of a mesh that
// was saved in another precision.
func meshDifference(stored, given romstream.Mesh) string {
	own, other := parts.Nodes(stored).Points, parts.Nodes(given).Points
	switch {
	case len(own) != len(other) && stored.OnCells && !given.OnCells:
		return fmt.Sprintf("has its fields on %d cells, as with --values-at cells", len(own))
	case len(own) != len(other):
		return fmt.Sprintf("lives on another mesh, of %d nodes and not %d", len(own), len(other))
	case !parts.Equal(stored.Parts, given.Parts):
		return fmt.Sprintf("has cases of %s, and not of %s", parts.Describe(stored.Parts), parts.Describe(given.Parts))
	}
	var size, gap float64
	farthest := 0
	for node, point := range own {
		for axis, v := range point {
			size = max(size, math.Abs(v))
			if apart := math.Abs(v - other[node][axis]); apart > gap {
				gap, farthest = apart, node
			}
		}
	}
	if gap <= 1e-5*size {
		return ""
	}
	return fmt.Sprintf("lives on another mesh: it has as many nodes, but node %d (counted from 0) lies at %.6g and not at %.6g", farthest, own[farthest], other[farthest])
}

// Found records a campaign in a new store, or new settings in a used one, without a broker.
func Found(store *state.Store, name string, mesh romstream.Mesh, settings Settings) error {
	if err := settings.Check(); err != nil {
		return err
	}
	_, err := claimStore(store, name, mesh, settings)
	return err
}
