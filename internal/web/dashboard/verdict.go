package dashboard

import (
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/streams"
)

// Level grades a verdict.
type Level string

// The levels.
const (
	Waiting Level = "waiting"
	Good    Level = "good"
	Caution Level = "caution"
	Bad     Level = "bad"
)

// The latest audits earn a yes if there are leastAudits of them, with goodAccuracy and a lower bound of goodBound.
const (
	leastAudits  = 10
	goodAccuracy = 0.9
	goodBound    = 0.8
	// The model's own estimate overrules them if it is from leastEstimated answers, and lower by estimateSlack.
	leastEstimated = 30
	estimateSlack  = 0.1
)

// Verdict answers "can I trust it now?".
type Verdict struct {
	Level    Level  `json:"level"`
	Headline string `json:"headline"`
	Detail   string `json:"detail"`
}

// Judge gives the gravest reason for distrust, if there is one.
func Judge(s control.Status) Verdict {
	if len(s.Stalls) > 0 {
		return Verdict{Bad, "Not now: work has stalled", "No progress in " + s.Stalls[0].String() + "."}
	}
	if s.Model == 0 {
		return judgeBootstrap(s)
	}
	for _, alarm := range s.Alarms {
		if alarm.Kind == string(drift.AccuracyAlarm) {
			return Verdict{Bad, "No: accuracy has fallen", "Do not rely on the model's answers until it has been learnt anew from fresh solves. The alarm then clears itself."}
		}
	}
	for _, layout := range s.Sensors {
		if layout.Blind {
			return Verdict{Bad, "No: too few sensors work", fmt.Sprintf("Of the layout “%s”, %d of %d sensors have failed, so much of each field is a guess. Audits of whole fields say nothing of such readings.",
				layout.Name, len(layout.Failed()), len(layout.Sensors))}
		}
		if layout.Drifted {
			return Verdict{Bad, "Not now: the sensors have drifted", fmt.Sprintf("All sensors of the layout “%s” are off together, by about %s.", layout.Name, control.WithUnit("%+.2g", layout.Offset, s.Units.Field))}
		}
	}
	recent := s.Accuracy.Recent
	right := fmt.Sprintf("about %.0f in 100 answers are right", 100*recent.Value)
	evidence := fmt.Sprintf("The solver agreed with %.0f of the latest %d random audits, which puts the accuracy at %s.",
		recent.Value*float64(recent.Count), recent.Count, bounds(recent))
	if recent.Value == 1 {
		right = fmt.Sprintf("the latest %d audits were all right", recent.Count)
		evidence = fmt.Sprintf("Audits are random cases that the solver checks. They put the accuracy above %.0f%%.", math.Floor(100*recent.Low))
	}
	evidence += sensorNote(s)
	switch {
	case s.Halted != "":
		return Verdict{Bad, "Unchecked: the solver is halted", "The model still answers, but nothing audits or improves it until the solver works again."}
	case slices.ContainsFunc(s.Alarms, func(e streams.Event) bool { return e.Change == string(drift.Frozen) }):
		return Verdict{Bad, "Not now: the feed is frozen", "The same values keep coming, so the answers may not describe the part as it is now."}
	case len(s.Alarms) > 0:
		return Verdict{Bad, "Not now: the fields have changed", "Earlier audits say little about such fields. Saved budget goes to solving them, and the alarm clears once the model knows their kind."}
	case s.Accuracy.EstimatedFrom > 0 && !s.Accuracy.Reliable:
		return Verdict{Caution, "With care: many fields are new to the model", fmt.Sprintf("%.0f%% of the latest fields are unlike all that it has learnt from.", 100*s.Accuracy.NovelShare)}
	case s.Accuracy.EstimatedFrom >= leastEstimated && s.Accuracy.Estimated < min(goodAccuracy, recent.Value-estimateSlack):
		return Verdict{Caution, fmt.Sprintf("With care: the model expects %.0f in 100 answers to be right", 100*s.Accuracy.Estimated),
			"It is less sure of the latest cases than the audits suggest." + sensorNote(s)}
	case recent.Count < leastAudits:
		return Verdict{Waiting, "Too early to say", fmt.Sprintf("A verdict takes %d audits, which are random cases that the solver checks. Solved so far: %d. Pending: %d.", leastAudits, recent.Count, s.PendingAudits) + sensorNote(s)}
	case recent.Value < goodAccuracy:
		return Verdict{Caution, "With care: " + right, evidence}
	case recent.Low < goodBound:
		return Verdict{Caution, "Probably: " + right, evidence}
	}
	return Verdict{Good, "Yes: " + right, evidence}
}

// sensorNote is empty while all sensors work.
func sensorNote(s control.Status) string {
	failed := 0
	for _, layout := range s.Sensors {
		failed += len(layout.Failed())
	}
	if failed == 0 {
		return ""
	}
	return fmt.Sprintf(" The answers to readings do without %s.", counted(failed, "failed sensor"))
}

func judgeBootstrap(s control.Status) Verdict {
	switch {
	case s.Halted != "":
		return Verdict{Bad, "No: the solver is halted", "There is no model, and none can be learnt until the solver works. The failed jobs say what went wrong."}
	case s.TrainingError != "":
		return Verdict{Bad, "No: the first training failed", "There is no model, so cases wait for their answers."}
	case s.Cases == 0:
		return Verdict{Waiting, "Not yet: waiting for the first fields", fmt.Sprintf("Send some with “romstream publish”. The first %d go to the solver, and the first model learns from them.", s.Bootstrap)}
	case s.Labels >= s.Bootstrap:
		return Verdict{Waiting, "Not yet: the first model is in training", fmt.Sprintf("It learns from %d solved cases.", s.Labels)}
	}
	return Verdict{Waiting, "Not yet: gathering the first solves", "There is no model so far: " + report.Awaited(s) + "."}
}

// Cost answers "what is it costing?".
type Cost struct {
	Headline string `json:"headline"`
	Detail   string `json:"detail"`
}

// Reckon puts the solver's work beside that of solving every case.
func Reckon(s control.Status) Cost {
	if s.Solves == 0 && s.Failed > 0 {
		return Cost{counted(s.Failed, "failed job"), "They are not charged to the budget."}
	}
	if s.Solves == 0 {
		return Cost{"Nothing so far", "No case has gone to the solver."}
	}
	cost := Cost{Headline: counted(s.Solves, "solve") + " for " + counted(s.Cases, "case"), Detail: "No solve has succeeded yet."}
	if s.Labels > 0 {
		cost.Detail = "That is " + duration(s.SolverSeconds) + " of solver time."
	}
	if s.Labels > 0 && s.Model > 0 && s.Cases > s.Solves {
		cost.Detail += " Solving every case would take about " + duration(s.SolverSeconds/float64(s.Labels)*float64(s.Cases)) + "."
	}
	return cost
}

// bounds rounds outwards, so that it never claims more than is known.
func bounds(i drift.Interval) string {
	return fmt.Sprintf("%.0f–%.0f%%", math.Floor(100*i.Low), math.Ceil(100*i.High))
}

func number(n int) string { return message.NewPrinter(language.English).Sprint(n) }

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

func duration(seconds float64) string {
	switch {
	case seconds < 0.01:
		return "under 0.01 s"
	case seconds < 10:
		return fmt.Sprintf("%.2g s", seconds)
	case seconds < 120:
		return fmt.Sprintf("%.0f s", seconds)
	case seconds < 2*time.Hour.Seconds():
		return fmt.Sprintf("%.0f min", seconds/60)
	case seconds < 100*time.Hour.Seconds():
		return fmt.Sprintf("%.1f hours", seconds/3600)
	}
	return counted(int(math.Round(seconds/86400)), "day")
}
