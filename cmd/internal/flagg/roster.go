package flagg

import (
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/internal/task/draft"
	"github.com/coinfold/coinfold/training"
)

// A roster is the parties of a task to be drafted.
type roster struct {
	cards       []draft.Card // none for a trial
	aggregators int
	records     []int // for each client
}

func (c *newCommand) readParties() (roster, error) {
	paths := slices.Concat(c.Party, c.Cards)
	if len(paths) == 0 {
		return roster{aggregators: c.aggregators(), records: c.Records}, nil
	}
	var r roster
	for _, path := range paths {
		card, err := draft.ReadCard(path)
		switch {
		case err != nil:
			return r, err
		case card.Role == draft.Aggregator && card.Address == "":
			return r, fmt.Errorf(`card %s: it has no address; add a line such as address = "agg.example.org:7400"`, path)
		case card.Role == draft.Aggregator:
			r.aggregators++
		case card.Records == 0 && len(c.Records) == 0:
			return r, fmt.Errorf("card %s: it has no records; add a line such as records = 4000, or give --records", path)
		default:
			r.records = append(r.records, card.Records)
		}
		r.cards = append(r.cards, card)
	}
	switch {
	case r.aggregators < training.MinAggregators || len(r.records) == 0:
		return r, fmt.Errorf("--party gives %d aggregators and %d clients; give the cards of %d or more aggregators, and of every client",
			r.aggregators, len(r.records), training.MinAggregators)
	case c.Aggregators != nil && *c.Aggregators != r.aggregators:
		return r, fmt.Errorf("--aggregators is %d but --party gives %d; remove the flag, or give every card", *c.Aggregators, r.aggregators)
	case len(c.Records) > 0 && len(c.Records) != len(r.records):
		return r, fmt.Errorf("--records has %d figures but --party gives %d clients; give one figure a client, in the cards' order", len(c.Records), len(r.records))
	case len(c.Records) > 0:
		r.records = c.Records
	}
	return r, nil
}

// enter replaces the task's unnamed parties with those of the cards.
func (r roster) enter(task *training.Task) {
	task.Aggregators, task.Clients = nil, nil
	for _, card := range r.cards {
		if card.Role == draft.Aggregator {
			task.Aggregators = append(task.Aggregators, training.Aggregator{Name: card.Name, Address: card.Address, Key: card.Key})
		} else {
			task.Clients = append(task.Clients, training.Client{Name: card.Name, Key: card.Key, Records: r.records[len(task.Clients)]})
		}
	}
}
