package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/parts"
)

// WriteCheck writes what one solve has shown.
func WriteCheck(w io.Writer, c control.Check) error {
	var p page
	if c.Parts.Len() > 0 {
		p.line("Cases", "%d, of which %d differ; each is %s", c.Cases, c.Fields, parts.Describe(c.Parts))
	} else {
		p.line("Cases", "%d, with %d different fields of %d nodes", c.Cases, c.Fields, c.Nodes)
	}
	p.line("Solved", "%s in %v; its field runs from %.6g to %.6g", c.Case, roughly(c.Seconds), c.Field.Lowest, c.Field.Highest)
	p.result(c)
	for _, name := range slices.Sorted(maps.Keys(c.Quantities)) {
		p.line("Quantity", "%s = %.6g", name, c.Quantities[name])
	}
	p.line("Cost", "at most %d solves, %d of them before the first model\nabout %v of solver time, or %v with --workers %d, and up to %s in the store",
		c.Solves, c.Bootstrap, roughly(c.Seconds*float64(c.Solves)), roughly(c.WallSeconds), c.Workers, humanize.Bytes(uint64(c.Bytes)))
	p.line("Files", "%s", c.Dir)
	return p.writeTo(w)
}

func (p *page) result(c control.Check) {
	if c.Class != "" {
		p.line("Result", "the class %q; snapshots would teach far more than a name", c.Class)
		return
	}
	text := fmt.Sprintf("snapshots shaped (%d, %d), read as (steps, values)", len(c.Steps), c.Values)
	if c.Nodes > 0 && c.Values%c.Nodes == 0 {
		text += fmt.Sprintf(": %d for each node", c.Values/c.Nodes)
	}
	for step, values := range c.Steps {
		if step < maxShown-1 || step == len(c.Steps)-1 {
			text += fmt.Sprintf("\nstep %d runs from %.6g to %.6g", step+1, values.Lowest, values.Highest)
		}
	}
	p.line("Result", "%s", text)
	if c.Rank == 0 {
		p.line("WARNING", "All its values are zero. That is a class, such as the elastic one; if you expect another, check the array that is read.")
		return
	}
	p.line("Rank", "%d for this case, whose noise is about %.0e of its size", c.Rank, c.Noise)
}

// roughly keeps two or three digits of a time.
func roughly(seconds float64) time.Duration {
	duration := time.Duration(seconds * float64(time.Second))
	for _, unit := range []time.Duration{time.Minute, time.Second, 100 * time.Millisecond} {
		if duration > 20*unit {
			return duration.Round(unit)
		}
	}
	return duration.Round(time.Millisecond)
}
