package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/learners/budget"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

// outputFlags choose between a page and JSON.
type outputFlags struct {
	JSON bool `name:"json" help:"Print JSON."`
}

// show prints an operation's answer, unless it failed.
func show[A any](c *console, f outputFlags, write func(io.Writer, A) error) func(A, error) error {
	return func(answer A, err error) error {
		if err != nil {
			return err
		}
		if f.JSON {
			return printJSON(c, answer)
		}
		return write(c.stdout, answer)
	}
}

// classFlags say what a class is. Like all flags for learning they are pointers, so that a campaign keeps its stored
// settings where no flag is given.
type classFlags struct {
	Classes *int        `help:"Number of classes that the snapshots are clustered into (default 4, or the campaign's). Solutions of zeros are one more." placeholder:"K"`
	Rank    *int        `help:"Most directions of each case's snapshots that count (default: found from the data)." placeholder:"N"`
	Weights weightsFlag `help:"File of factors for a snapshot's values: one for each value, or for each node." placeholder:"FILE"`
	Medoids medoidsFlag `help:"Cases that define the classes, in place of clustering: their ids in class order, or a dictionary.json." placeholder:"ID,ID,..."`
}

func (f classFlags) adjust(s *consumers.Settings) {
	override(&s.Classes, f.Classes)
	override(&s.Rank, f.Rank)
	if f.Weights.values != nil {
		s.Weights = f.Weights.values
	}
	if len(f.Medoids.ids) > 0 {
		s.Medoids = f.Medoids.ids
		s.Classes = len(f.Medoids.ids)
		s.Resolution = f.Medoids.resolution
	}
	if f.Rank != nil && *f.Rank > 0 && s.Resolution != nil && s.Resolution.Rank != *f.Rank {
		s.Resolution = &dictionary.Resolution{Rank: *f.Rank}
	}
}

type learningFlags struct {
	Class      classFlags              `embed:""`
	Clustering *recommender.Clustering `help:"What makes a class: grassmann (the default), the nearest medoid; or projection, the basis that represents a solution best." enum:"grassmann,projection" placeholder:"NAME"`
	BasisSize  *basisSizeFlag          `help:"Modes of each basis, for --clustering projection and --reduced-solver (default 10)." placeholder:"R"`
	Method     *recommender.Method     `help:"Way of learning: auto (the default) or paper." enum:"auto,paper" placeholder:"NAME"`
	StepCount  *int                    `help:"Number of steps that every solution must have. It also says how an array shaped (values, steps) or (nodes, 3) is read." placeholder:"N"`
	Seed       *uint64                 `help:"Seed of all randomness (default 0)." placeholder:"N"`
}

func (f learningFlags) adjust(s *consumers.Settings) {
	f.Class.adjust(s)
	override(&s.Clustering, f.Clustering)
	override(&s.BasisSize, (*int)(f.BasisSize))
	override(&s.Method, f.Method)
	override(&s.Steps, f.StepCount)
	override(&s.Policy.Seed, f.Seed)
}

type basisSizeFlag int

// Validate is called by the parser.
func (b *basisSizeFlag) Validate() error {
	if b != nil && *b < 1 {
		return errors.New("a basis needs at least 1 mode")
	}
	return nil
}

// weightsFlag is the content of a file of weights.
type weightsFlag struct{ values []float64 }

// UnmarshalText implements encoding.TextUnmarshaler.
func (w *weightsFlag) UnmarshalText(path []byte) (err error) {
	w.values, err = fieldfile.ReadWeights(string(path))
	return err
}

// medoidsFlag is a list of case ids, given with commas or as a JSON file with the key "medoids".
type medoidsFlag struct {
	ids []string
	// resolution is set for a file, whose classes keep their meaning.
	resolution *dictionary.Resolution
}

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *medoidsFlag) UnmarshalText(text []byte) error {
	if !strings.HasSuffix(string(text), ".json") {
		m.ids = kong.SplitEscaped(string(text), ',')
		return nil
	}
	file, err := durable.ReadJSON[struct {
		Medoids    []string
		Resolution dictionary.Resolution
		Clustering recommender.Clustering
	}](string(text))
	m.ids = file.Medoids
	m.resolution = &file.Resolution
	if file.Clustering == recommender.Projection {
		return fmt.Errorf("bases define the classes of %s, and its medoids are only typical of them; use --clustering projection in place of --medoids", text)
	}
	if err == nil && len(m.ids) == 0 {
		err = fmt.Errorf("%s lists no medoids; give what `dictionary export` or --json wrote", text)
	}
	return err
}

type budgetFlags struct {
	Bootstrap       *int             `help:"Cases that are solved before the first model (default 50)." placeholder:"N"`
	Budget          *float64         `help:"Share of the later cases that may be solved (default 0.1)." placeholder:"SHARE"`
	MaxSolves       *int             `help:"Most solves in all, the failed ones too; 0 for no limit but the budget (the default)." placeholder:"N"`
	AuditShare      *float64         `help:"Share of the budget for cases drawn at random (default 0.2)." placeholder:"SHARE"`
	AuditReadings   *bool            `help:"Draw readings of sensors for audits too. The solver then gets a field that fits the reading." negatable:""`
	SureFrom        *float64         `help:"Confidence from which a case is not worth a solve (default 0.95)." placeholder:"P"`
	Strategy        *budget.Strategy `help:"Cases that are solved: uncertainty (the default), for the classes; estimate, for the quantities; or random." enum:"uncertainty,estimate,random" placeholder:"NAME"`
	FalseAlarmEvery *int             `help:"Allow one false alarm in this many steady cases (default 1000000)." placeholder:"N"`
	Quantity        []string         `sep:"none" help:"Quantity to take from each solution's last snapshot: max, min, absmax, norm or value:N. Repeat the flag for several." placeholder:"[NAME=]RULE"`
	Above           []string         `sep:"none" help:"Limit of a quantity whose exceedance matters. Repeat the flag for several." placeholder:"NAME=VALUE"`
}

func (f budgetFlags) adjust(s *consumers.Settings) {
	override(&s.Policy.Bootstrap, f.Bootstrap)
	override(&s.Policy.Share, f.Budget)
	override(&s.Policy.MaxSolves, f.MaxSolves)
	override(&s.Policy.AuditShare, f.AuditShare)
	override(&s.Policy.AuditReadings, f.AuditReadings)
	override(&s.Policy.SureFrom, f.SureFrom)
	override(&s.Policy.Strategy, f.Strategy)
	override(&s.FalseAlarmEvery, f.FalseAlarmEvery)
	for _, rule := range f.Quantity {
		// The commands of sim have a flag of this name too, and share its variable and its key.
		isSims := rule == string(sim.Displacement) || rule == string(sim.PlasticStrain)
		if !isSims && !slices.Contains(s.Quantities, rule) {
			s.Quantities = append(s.Quantities, rule)
		}
	}
	if len(f.Above) > 0 {
		s.Limits = f.Above
	}
}

type unitFlags struct {
	FieldUnit  *string `help:"Unit to show beside the fields' values, such as K (default: the one that --unit converts to)." placeholder:"NAME"`
	LengthUnit *string `help:"Unit to show beside the mesh's coordinates, such as mm." placeholder:"NAME"`
}

// or takes the fields' unit from a conversion, unless it is given.
func (f unitFlags) or(conversion fieldfile.Conversion) unitFlags {
	if f.FieldUnit == nil && conversion.Symbol() != "" {
		f.FieldUnit = new(conversion.Symbol())
	}
	return f
}

func adjustment(learning learningFlags, spending budgetFlags, units unitFlags) func(*consumers.Settings) {
	return func(s *consumers.Settings) {
		learning.adjust(s)
		spending.adjust(s)
		override(&s.FieldUnit, units.FieldUnit)
		override(&s.LengthUnit, units.LengthUnit)
	}
}

func override[T any](setting, flag *T) {
	if flag != nil {
		*setting = *flag
	}
}
