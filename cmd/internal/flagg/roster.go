package flagg

import (
	"cmp"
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
	rows        []int // likewise, if there are cards; 0 where a card has none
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
			r.records, r.rows = append(r.records, card.Records), append(r.rows, card.Rows)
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

// boundRows gives each client's most rows: by the flag, or its card, or else the sample.
func (c *newCommand) boundRows(d *draft.Draft, parties roster, persons []int) ([]int, error) {
	switch {
	case c.Person == "" && slices.ContainsFunc(parties.rows, func(rows int) bool { return rows > 0 }):
		d.Warnings = append(d.Warnings, "a client's card gives its rows, so its persons may repeat; to make epsilon hold for a person, add --person COLUMN")
		return nil, nil
	case c.Person == "":
		return nil, nil
	case len(c.Rows) == len(persons):
		return c.Rows, nil
	case len(c.Rows) > 0:
		return nil, fmt.Errorf("--rows has %d figures for %d clients; give one figure a client", len(c.Rows), len(persons))
	}
	rows := make([]int, len(persons))
	copy(rows, parties.rows)
	for client := range rows {
		rows[client] = cmp.Or(rows[client], d.RowsFor(persons[client]))
	}
	return rows, nil
}

// enter replaces the task's unnamed parties with those of the cards.
func (r roster) enter(task *training.Task) {
	task.Aggregators = nil
	clients := 0
	for _, card := range r.cards {
		if card.Role == draft.Aggregator {
			task.Aggregators = append(task.Aggregators, training.Aggregator{Name: card.Name, Address: card.Address, Key: card.Key})
		} else {
			task.Clients[clients].Name, task.Clients[clients].Key = card.Name, card.Key
			clients++
		}
	}
}
