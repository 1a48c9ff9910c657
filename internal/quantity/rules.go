package quantity

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream"
)

// blockValues is the number that are read at once.
const blockValues = 1 << 16

// Rule derives a quantity from a solution's last snapshot.
type Rule struct {
	Name string
	// Kind is max, min, absmax, norm, or value for the one at Index.
	Kind  string
	Index int
}

// ParseRule reads [NAME=]KIND, where the last kind is written value:INDEX.
func ParseRule(text string) (Rule, error) {
	name, kind, named := strings.Cut(text, "=")
	if !named {
		kind = name
	}
	r := Rule{Name: name, Kind: kind}
	index, isValue := strings.CutPrefix(kind, "value:")
	var err error
	if isValue {
		r.Kind = "value"
		r.Index, err = strconv.Atoi(index)
	}
	known := isValue || slices.Contains([]string{"max", "min", "absmax", "norm"}, kind)
	if !known || err != nil || r.Index < 0 || romstream.CheckName(name) != nil {
		return r, fmt.Errorf("%q is no quantity; give max, min, absmax, norm or value:N, with N from 0, perhaps after NAME=", text)
	}
	return r, nil
}

// Rules are a campaign's.
type Rules []Rule

// ParseRules refuses a name that stands twice.
func ParseRules(texts []string) (rules Rules, err error) {
	for _, text := range texts {
		rule, err := ParseRule(text)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(rules, func(other Rule) bool { return other.Name == rule.Name }) {
			return nil, fmt.Errorf("the quantity %q already has another rule, and a name keeps its meaning; give this one another name", rule.Name)
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

// Lacking returns the rules that have no quantity yet, and that snapshots of this width would give one.
func (rules Rules) Lacking(quantities map[string]float64, width int) Rules {
	return slices.DeleteFunc(slices.Clone(rules), func(r Rule) bool {
		_, known := quantities[r.Name]
		return known || r.Index >= width
	})
}

// Complete returns the usable quantities, and beside them those that the rules derive from a solution, which may be nil.
func (rules Rules) Complete(quantities map[string]float64, solution romstream.SnapshotReader) (map[string]float64, error) {
	all, _ := Usable(quantities) // whoever read them has said what is wrong
	if solution == nil {
		return all, nil
	}
	rules = rules.Lacking(all, solution.Width())
	if len(rules) == 0 {
		return all, nil
	}
	whole := map[string]float64{"max": math.Inf(-1), "min": math.Inf(1)}
	derived := map[string]float64{}
	block := make([]float64, min(blockValues, solution.Width()))
	for from := 0; from < solution.Width(); from += len(block) {
		values := block[:min(len(block), solution.Width()-from)]
		err := solution.Read((solution.Steps()-1)*solution.Width()+from, values)
		if err != nil {
			return nil, err
		}
		whole["max"] = max(whole["max"], floats.Max(values))
		whole["min"] = min(whole["min"], floats.Min(values))
		whole["absmax"] = max(whole["max"], -whole["min"])
		whole["norm"] = math.Hypot(whole["norm"], floats.Norm(values, 2))
		for _, r := range rules {
			if r.Kind != "value" {
				derived[r.Name] = whole[r.Kind]
			} else if r.Index >= from && r.Index < from+len(values) {
				derived[r.Name] = values[r.Index-from]
			}
		}
	}
	derived, _ = Usable(derived)
	complete := map[string]float64{}
	maps.Copy(complete, all)
	maps.Copy(complete, derived)
	return complete, nil
}

// Limit is a value of a quantity whose exceedance matters.
type Limit struct {
	Name  string
	Value float64
	// Text is the value as it was typed.
	Text string
}

// ParseLimits reads each as NAME=VALUE.
func ParseLimits(texts []string) (limits []Limit, err error) {
	for _, text := range texts {
		at := strings.LastIndex(text, "=")
		limit := Limit{Name: text[:max(0, at)], Text: text[at+1:]}
		limit.Value, err = strconv.ParseFloat(limit.Text, 64)
		if cmp.Or(err, romstream.CheckName(limit.Name)) != nil || !(math.Abs(limit.Value) <= largest) {
			return nil, fmt.Errorf("%q is no limit; give NAME=VALUE, such as peak_stress=400", text)
		}
		limits = append(limits, limit)
	}
	return limits, nil
}
