package control

import (
	"fmt"
	"strconv"

	"github.com/romstream/romstream/internal/estimate"
	"github.com/romstream/romstream/internal/quantity"
)

// Question says what to estimate beside the means. Its numbers are as they were typed, and key the answers.
type Question struct {
	// Quantiles holds shares between 0 and 1. With none, they are 0.05, 0.5 and 0.95.
	Quantiles []string `json:"quantiles,omitempty"`
	// Above holds limits as NAME=VALUE. With none, they are the campaign's.
	Above []string `json:"above,omitempty"`
	// Picture adds each quantity's Curve and Pairs.
	Picture bool `json:"picture,omitempty"`
}

// maxAsked bounds the work of one question.
const maxAsked = 200

// Parse returns the quantiles by their texts, and the limits.
func (q Question) Parse() (quantiles map[string]float64, limits []quantity.Limit, err error) {
	if len(q.Quantiles)+len(q.Above) > maxAsked {
		return nil, nil, fmt.Errorf("ask for at most %d quantiles and limits at once", maxAsked)
	}
	if len(q.Quantiles) == 0 {
		q.Quantiles = []string{"0.05", "0.5", "0.95"}
	}
	quantiles = map[string]float64{}
	for _, text := range q.Quantiles {
		share, err := strconv.ParseFloat(text, 64)
		if err != nil || !(share > 0 && share < 1) {
			return nil, nil, fmt.Errorf("%q is no quantile; give a share between 0 and 1, such as 0.95", text)
		}
		quantiles[text] = share
	}
	limits, err = quantity.ParseLimits(q.Above)
	return quantiles, limits, err
}

// Estimate is what solving every case of a campaign would give.
type Estimate struct {
	Quantities map[string]Distribution `json:"quantities"`
	// Shares goes by the classes.
	Shares map[string]estimate.Bounds `json:"shares"`
	// Cases counts those that it is about. Others are left out: from BeforeChange of the physics, and Readings of sensors.
	Cases        int `json:"cases"`
	BeforeChange int `json:"before_change"`
	Readings     int `json:"readings"`
}

// Distribution is a quantity's.
type Distribution struct {
	Mean      estimate.Bounds            `json:"mean"`
	Quantiles map[string]estimate.Bounds `json:"quantiles"`
	Above     map[string]estimate.Bounds `json:"above"`
	estimate.Counts
	estimate.Worth
	Curve []estimate.Point `json:"curve,omitempty"`
	// Pairs holds the stand-in and the solver's value of the latest random solves.
	Pairs [][2]float64 `json:"pairs,omitempty"`
}

// Describe takes the quantiles by their texts, and one quantity's limits.
func Describe(campaign *estimate.Campaign, quantiles map[string]float64, limits []quantity.Limit) Distribution {
	d := Distribution{Mean: campaign.Mean(), Quantiles: map[string]estimate.Bounds{}, Above: map[string]estimate.Bounds{}, Counts: campaign.Counts}
	d.Worth = campaign.Worth(d.Mean)
	for text, share := range quantiles {
		d.Quantiles[text] = campaign.Quantile(share)
	}
	for _, limit := range limits {
		d.Above[limit.Text] = campaign.Above(limit.Value)
	}
	return d
}

// ReadEstimate answers a question.
var ReadEstimate = Operation[Question, Estimate]{"estimate"}
