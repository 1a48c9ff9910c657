package streams

// lane is a way from the learner to a kind of solver, and back.
type lane struct {
	jobs, results queue
	// claims is the word of the subjects on which the holder of a job answers.
	claims string
}

var (
	fullLane    = lane{jobs: jobQueue, results: resultQueue, claims: "solving"}
	reducedLane = lane{jobs: reductionQueue, results: reducedQueue, claims: "reducing"}
)

// Reductions returns the campaign as the reducers see it: its jobs and results are those of the reduced-order model. It
// shares the connection.
//
// Deprecated: This is plumbing between the roles.
func (c *Campaign) Reductions() *Campaign { return &Campaign{link: c.link, lane: reducedLane} }

// fate is what an entry says of a round of its case's job in this lane.
func (l lane) fate(e Entry, round int) Fate {
	if l == reducedLane {
		return Entry{Solved: e.Reduced, FailedRound: e.FailedReduction}.Fate(round)
	}
	return e.Fate(round)
}

func (q queue) holdsJobs() bool { return q == fullLane.jobs || q == reducedLane.jobs }
