package web

import (
	"context"
	"maps"
	"net/http"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/health"
	"github.com/romstream/romstream/internal/web/shared"
	"github.com/romstream/romstream/learners/drift"
	"github.com/romstream/romstream/streams"
)

func metricsHandler(campaign string, learner control.Client) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		&campaignCollector{campaign: campaign, learner: learner})
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// campaignCollector reads the status at a scrape, so its figures are the store's and outlive the process.
type campaignCollector struct {
	campaign string
	learner  control.Client
	status   shared.Result[control.Status]
}

// Describe sends nothing, so that registering does not ask the learner.
func (*campaignCollector) Describe(chan<- *prometheus.Desc) {}

// Collect leaves out what is not known, since a zero would set off alerts.
func (c *campaignCollector) Collect(out chan<- prometheus.Metric) {
	s, err := c.status.Get(func(ctx context.Context, _ control.Status) (control.Status, error) {
		return control.ReadStatus.Ask(ctx, c.learner, struct{}{})
	})
	m := samples{out, prometheus.Labels{"campaign": c.campaign}}
	m.flag("learner_up", "Whether the learner answers.", err == nil)
	if err != nil {
		return
	}
	m.counter("cases_total", "Cases seen.", float64(s.Cases))
	m.counter("refused_total", "Fields refused.", float64(s.Refused))
	m.counter("labels_total", "Cases solved.", float64(s.Labels))
	m.counter("solver_seconds_total", "Time that the solved cases took.", s.SolverSeconds)
	m.gauge("labels_retired", "Labels that no longer train the model.", float64(s.Retired))
	m.gauge("cases_waiting", "Cases without an answer, for want of a model.", float64(s.Waiting))
	m.gauge("budget_spent_solves", "Solves that the budget has paid for.", float64(s.Solves))
	m.gauge("budget_allowed_solves", "Solves that the budget allows so far.", float64(s.Allowance))
	for state, count := range map[string]int{"candidate": s.Candidates, "queued": s.Queued, "failed": s.Failed} {
		m.with("state", state).gauge("jobs", "Cases that may be solved, are with a labeler, or have failed.", float64(count))
	}
	m.flag("halted", "Whether jobs are held back because the solver keeps failing.", s.Halted != "")
	m.flag("stalled", "Whether a queue or a step makes no progress.", len(s.Stalls) > 0)
	m.flag("training_failed", "Whether the last training failed.", s.TrainingError != "")
	m.gauge("model_version", "Version of the model in service, or 0.", float64(s.Model))
	m.flag("model_pinned", "Whether the model is pinned.", s.Pinned)
	m.gauge("dictionary_version", "Version of the dictionary, or 0.", float64(s.Dictionary))
	m.trust(s)
	m.standIns(s)
	for _, layout := range s.Sensors {
		m.with("layout", layout.Name).sensors(layout)
	}
}

func (m samples) standIns(s control.Status) {
	e := s.Errors
	for kind, interval := range map[string]drift.Interval{"basis": e.Basis, "predicted": e.Predicted, "reduced": e.Reduced} {
		m.with("of", kind).interval("error_ratio", "Audited mean error of what stands in for a solve, with its 95% bounds.", interval)
	}
	if e.Basis.Count > 0 {
		m.gauge("pick_loss_ratio", "Share of the projection error that wrong picks cause.", e.Loss)
	}
	if e.SpeedUp > 0 {
		m.gauge("reduced_speed_up", "The solver's time over the reduced model's.", e.SpeedUp)
	}
	r := s.Reductions
	if r == nil {
		return
	}
	for state, count := range map[string]int{"open": r.Open, "done": r.Done, "failed": r.Failed} {
		m.with("state", state).gauge("reduced_solves", "Cases by how their reduced solves stand.", float64(count))
	}
	m.flag("reduced_halted", "Whether reduced solves are held back because the reduced model does not work.", r.Halted != "")
}

func (m samples) sensors(layout health.Layout) {
	m.counter("readings_total", "Readings of a layout.", float64(layout.Readings))
	m.gauge("sensors_seen_ratio", "Share of the fields' variance that the working sensors resolve.", layout.Seen)
	m.gauge("sensors_offset", "How much too high all sensors read together, in the fields' unit.", layout.Offset)
	m.flag("sensors_drifted", "Whether that offset is beyond chance.", layout.Drifted)
	for _, sensor := range layout.Sensors {
		m.with("sensor", sensor.Name).flag("sensor_up", "Whether a sensor works.", sensor.Fault == "")
		m.with("sensor", sensor.Name).counter("sensor_left_out_total", "Readings that have left a sensor out.", float64(sensor.LeftOut))
	}
}

func (m samples) trust(s control.Status) {
	for _, kind := range []string{string(drift.InputAlarm), string(drift.AccuracyAlarm), control.SensorAlarm} {
		m.with("kind", kind).flag("alarm", "Whether the alarm stands.", slices.ContainsFunc(s.Alarms, func(e streams.Event) bool { return e.Kind == kind }))
	}
	a := s.Accuracy
	for window, accuracy := range map[string]drift.Interval{"all": a.Audited, "recent": a.Recent} {
		m.with("window", window).gauge("audits", "Solved audits behind the accuracy.", float64(accuracy.Count))
		m.with("window", window).interval("accuracy_ratio", "Audited accuracy, with its 95% bounds.", accuracy)
	}
	m.gauge("dependence_cases", "Consecutive fields that tell as much as an independent one.", a.Dependence)
	m.gauge("audits_pending", "Audits that wait for the solver.", float64(s.PendingAudits))
	m.gauge("audits_failed", "Audits whose job failed.", float64(a.FailedAudits))
	if a.EstimatedFrom > 0 {
		m.gauge("estimated_accuracy_ratio", "Accuracy estimated without labels.", a.Estimated)
		m.flag("estimate_reliable", "Whether that estimate can be relied on.", a.Reliable)
		m.gauge("novel_ratio", "Share of novel fields among the latest.", a.NovelShare)
	}
	for _, class := range s.Classes {
		m.with("class", class).interval("class_share_ratio", "A class's share of the cases, with its 95% bounds.", s.Shares[class])
		m.with("class", class).interval("class_accuracy_ratio", "Audited accuracy on a true class, with its 95% bounds.", a.ByClass[class])
	}
}

// samples sends metrics that have the same labels.
type samples struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (m samples) with(label, value string) samples {
	m.labels = maps.Clone(m.labels)
	m.labels[label] = value
	return m
}

func (m samples) send(name, help string, kind prometheus.ValueType, value float64) {
	description := prometheus.NewDesc("romstream_"+name, help, nil, m.labels)
	metric, err := prometheus.NewConstMetric(description, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(description, err)
	}
	m.out <- metric
}

func (m samples) counter(name, help string, value float64) {
	m.send(name, help, prometheus.CounterValue, value)
}

func (m samples) gauge(name, help string, value float64) {
	m.send(name, help, prometheus.GaugeValue, value)
}

func (m samples) flag(name, help string, set bool) {
	value := 0.0
	if set {
		value = 1
	}
	m.gauge(name, help, value)
}

func (m samples) interval(name, help string, i drift.Interval) {
	if i.Count > 0 {
		for stat, value := range map[string]float64{"value": i.Value, "low": i.Low, "high": i.High} {
			m.with("stat", stat).gauge(name, help, value)
		}
	}
}
