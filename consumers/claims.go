package consumers

import (
	"context"
	"sync"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/streams"
)

// claims lists the jobs for which a labeler answers: from before the solve until the store has the result.
type claims struct {
	campaign *streams.Campaign

	mutex    sync.Mutex
	releases map[streams.Ticket]func()
}

// leftOver is the assignment for a job that an earlier process left.
func leftOver(ticket streams.Ticket) streams.Assignment {
	return streams.Assignment{Job: romstream.Job{Case: romstream.Case{ID: ticket.Case}, Round: ticket.Round}}
}

// take returns streams.ErrElsewhere if another labeler holds the job.
func (c *claims) take(ctx context.Context, ticket streams.Ticket, assignment streams.Assignment) error {
	c.mutex.Lock()
	_, held := c.releases[ticket]
	c.mutex.Unlock()
	if held {
		return nil
	}
	release, err := c.campaign.ClaimJob(ctx, assignment)
	if err != nil {
		return err
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.releases[ticket] != nil {
		c.releases[ticket]()
	}
	c.releases[ticket] = release
	return nil
}

func (c *claims) drop(ticket streams.Ticket) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.releases[ticket] != nil {
		c.releases[ticket]()
		delete(c.releases, ticket)
	}
}

func (c *claims) list() (tickets []streams.Ticket) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for ticket := range c.releases {
		tickets = append(tickets, ticket)
	}
	return tickets
}
