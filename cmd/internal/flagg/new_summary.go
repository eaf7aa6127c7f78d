package flagg

import (
	"fmt"
	"strings"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/task/draft"
	"github.com/coinfold/coinfold/training"
)

// summary says what flagg new took each column for.
func (c *newCommand) summary(d *draft.Draft, t *training.Task) string {
	var rows []string
	row := func(name, separator string, items ...string) {
		if text := strings.Join(items, separator); text != "" {
			rows = append(rows, name, text)
		}
	}
	data, analysis := t.Data, c.Analysis
	for _, entry := range t.Analyses {
		if entry.Family != "" {
			analysis += ", " + string(entry.Family)
		}
	}
	rows = append(rows, "task", c.Dir.Task(), "analysis", analysis)
	row("model", "", c.Model)
	row("cohort", " and ", texts(data.Where, dataset.Condition.String)...)
	if data.Person != "" {
		row("person", "", data.Person)
		row("at most", "; ", texts(t.Clients, func(c training.Client) string {
			return fmt.Sprintf("%d persons in %d rows at %s", c.Records, c.Rows, c.Name)
		})...)
	}
	row("label", "", describeLabel(data))
	if event := d.Event(); event != nil && c.Analysis != training.Describe {
		row("event", "", data.Label+" = "+strings.Join(event, " or "))
	}
	if d.Horizon > 0 {
		row("time", "", fmt.Sprintf("%s, up to a horizon of %g", data.Time, d.Horizon))
	}
	row("by", "", d.By)
	var numbers, categories, notAsked []string
	for _, column := range data.Columns {
		if column.IsCategory() {
			categories = append(categories, column.Name)
		} else if column.Name != data.Time {
			numbers = append(numbers, column.Title())
		}
	}
	rows = append(rows, "numbers", names(numbers), "categories", names(categories))
	row("references", ", ", texts(d.References, func(r training.Reference) string { return r.Column + " = " + r.Value })...)
	for _, out := range d.LeftOut {
		if out.Reason == draft.NotAsked {
			notAsked = append(notAsked, out.Column)
		} else {
			row("left out", ": ", out.Column, out.Reason)
		}
	}
	if notAsked != nil {
		row("left out", ": ", names(notAsked), draft.NotAsked)
	}
	row("budget", "", fmt.Sprintf("epsilon %g, delta %g", t.Privacy.Epsilon, t.Privacy.Delta))
	files := texts(t.Clients, func(c training.Client) string { return c.Name + ".csv" })
	return cli.Table(rows...) + "\nTo try it on this machine, with a file for each client:\n  " + c.Dir.Try(files)
}

func describeLabel(data dataset.Schema) string {
	switch ends := data.LabelRange; {
	case data.Label == "":
		return ""
	case len(ends) == 0:
		return data.Label + ": " + strings.Join(data.Classes, ", ")
	default:
		return fmt.Sprintf("%s: a number from %g to %g", dataset.Column{Name: data.Label, Log: data.LabelLog}.Title(), ends[0], ends[1])
	}
}

func texts[T any](items []T, text func(T) string) (all []string) {
	for _, item := range items {
		all = append(all, text(item))
	}
	return all
}

func names(columns []string) string {
	const most = 20
	if len(columns) == 0 {
		return "none"
	}
	return display.Some(columns, most)
}
