package flagg

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/coinfold/coinfold/cmd/internal/demo"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/internal/task/draft"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

const (
	boundUpdatesByDefault = true

	publicNotice = "The task copies column names, rounded ranges and common values from %s. It is public, and epsilon does not\n" +
		"cover them: the sample must be synthetic or publishable. Read the task over before you share it.\n"
)

type newCommand struct {
	Dir   demo.Folder `arg:"" help:"Where to write task.toml, and trial keys."`
	Cards []string    `arg:"" optional:"" help:"More cards, as in --party *.card."`

	Analysis string `default:"predict" enum:"predict,describe,regress,survival,validate" placeholder:"KIND" help:"predict (the default), describe, regress, survival or validate."`

	Like           string `placeholder:"FILE" help:"A synthetic or publishable sample of the table. What the task copies from it is public."`
	Label          string `placeholder:"COLUMN" help:"The outcome, or the event: its column's name, or its position from 1."`
	Header         list   `placeholder:"NAME,..." sep:"none" help:"The names of all columns, for files that have no header row."`
	Ignore         list   `placeholder:"NAME,..." sep:"none" help:"Columns to leave out."`
	Missing        list   `placeholder:"CODE,..." sep:"none" help:"Codes for a gap, beside an empty cell, NA, ? and the like."`
	Positive       list   `placeholder:"VALUE,..." sep:"none" xor:"kind" help:"The labels that make the class positive; all others make negative."`
	Regression     bool   `xor:"kind" help:"Predict a number, however few values the label has."`
	Classification bool   `xor:"kind" help:"Predict a class, however many values the label has."`
	analysisFlags

	Records []int    `placeholder:"K" help:"Roughly how many records each client holds: one public figure a client. With --person, the most persons."`
	Rows    []int    `placeholder:"K" help:"With --person, the most rows that each client holds (default: twice what the sample suggests)."`
	Party   []string `placeholder:"CARD" sep:"none" help:"A card from a party's keygen. Without any, trial keys on loopback are written."`

	Epsilon        float64  `default:"2" placeholder:"E" help:"Privacy budget (default ${default})."`
	Delta          *float64 `placeholder:"D" help:"The delta of the guarantee (default 1e-5, or less for many records)."`
	Holdout        *float64 `placeholder:"FRACTION" help:"The part of the records kept for a private evaluation (default 0.2 for predict, otherwise 0); 0 for none."`
	Hidden         []int    `placeholder:"WIDTH" help:"Widths of hidden layers. With none the model is linear."`
	ClassWeights   list     `placeholder:"W,..." sep:"none" help:"A weight for each class, or balanced. Predicted risks are then no longer true rates."`
	StatisticsOnly bool     `help:"Release private statistics, and train nothing."`
	Noise          string   `placeholder:"NAME" help:"Noise backend (default hybrid, the cheapest private one)."`
	federationFlags
}

func (newCommand) Help() string {
	return `Writes DIR/task.toml, with the noise calibrated. Names, ranges rounded outward, and values seen ten times or more are copied from the sample, and epsilon does not cover them. Identifiers, dates and free text are left out.

Examples:

  flagg new study --like sample.csv --label outcome --records 4000,3000
  flagg new study --like sample.data --header age,sex,chol,num --label num --positive 1,2,3,4 --records 300,300
  flagg new study --like sample.xlsx --label outcome --party north.key.card south.key.card clinic.key.card
  flagg new table1 --analysis describe --like sample.csv --by arm --where 'age >= 65' --records 4000,3000
  flagg new odds --analysis regress --like sample.csv --label outcome --columns age,sex,cost --log cost --reference sex=M --person patient_id --records 900,700
  flagg new hazards --analysis survival --like sample.csv --days followed=enrolled,last_seen --time followed --label died --by arm --records 4000,3000
  flagg new external --analysis validate --model study/model.safetensors --records 2500`
}

func (c *newCommand) Validate() error {
	switch {
	case len(c.Cards) > 0 && len(c.Party) == 0:
		return fmt.Errorf("unexpected argument %s; put commas, and no spaces, between the items of a list", c.Cards[0])
	case slices.ContainsFunc(c.Records, func(count int) bool { return count < 1 || count > training.MaxRecords }):
		return fmt.Errorf("--records is %v; give each client 1 to %d, as in 4000,3000", c.Records, training.MaxRecords)
	case slices.ContainsFunc(c.Hidden, func(width int) bool { return width < 1 }):
		return fmt.Errorf("--hidden is %v; give each layer a width of 1 or more", c.Hidden)
	case c.Delta != nil && *c.Delta == 0:
		return errors.New("--delta is 0; Gaussian noise needs a positive one, such as 1e-5")
	case c.StatisticsOnly && (len(c.Hidden)+len(c.ClassWeights) > 0 || c.Holdout != nil && *c.Holdout != 0):
		return errors.New("--statistics-only trains nothing; remove --hidden, --class-weights and --holdout")
	}
	return cmp.Or(c.checkAnalysis(), c.check())
}

type drafted struct {
	Task     string          `json:"task"`
	SHA256   string          `json:"task_sha256"`
	Analysis string          `json:"analysis"`
	Person   string          `json:"person,omitempty"`
	Epsilon  float64         `json:"epsilon"`
	Delta    float64         `json:"delta"`
	Data     dataset.Schema  `json:"data"`
	LeftOut  []draft.LeftOut `json:"left_out"`
	Warnings []string        `json:"warnings"`
}

func (c *newCommand) Run(ctx context.Context, out *cli.Output) error {
	parties, err := c.readParties()
	if err != nil {
		return cli.Usage(err)
	}
	d, err := c.readSample(parties)
	if err != nil {
		return err
	}
	t, err := c.newTask(d, parties)
	if err != nil {
		return cli.Usage(err)
	}
	if err := c.Dir.WithModel(d.Model, func() error { return c.write(ctx, d, t, parties) }); err != nil {
		return err
	}
	result := drafted{
		Task: c.Dir.Task(), SHA256: fmt.Sprintf("%x", t.Hash()), Epsilon: t.Privacy.Epsilon, Delta: t.Privacy.Delta,
		Analysis: c.Analysis, Person: t.Privacy.Person, Data: t.Data, LeftOut: append([]draft.LeftOut{}, d.LeftOut...), Warnings: append(append([]string{}, t.Warnings()...), d.Warnings...),
	}
	if c.Analysis != training.Validate {
		fmt.Fprintf(out.Stderr, publicNotice, c.Like)
	}
	for _, warning := range result.Warnings {
		fmt.Fprintln(out.Stderr, "warning:", display.Plain(warning))
	}
	return out.Result(result, c.summary(d, t))
}

func (c *newCommand) readSample(parties roster) (*draft.Draft, error) {
	options, err := c.options()
	if err != nil {
		return nil, cli.Usage(err)
	}
	for _, records := range parties.records {
		options.Records += records
	}
	d, err := draft.New(options)
	switch {
	case errors.Is(err, draft.ErrNoHeader) && c.Label == "":
		return nil, cli.Usagef("%w. Name them all with --header", err)
	case errors.Is(err, draft.ErrNoHeader):
		return nil, cli.Usagef("%w. Name them all with --header, or give --label a position from 1", err)
	}
	return d, err
}

func (c *newCommand) newTask(d *draft.Draft, parties roster) (*training.Task, error) {
	recipe := training.Recipe{
		Data: d.Schema, Records: parties.records, Cohort: d.Cohort, Aggregators: parties.aggregators, Epsilon: c.Epsilon, Hidden: c.Hidden,
		StatisticsOnly: c.StatisticsOnly, BoundUpdates: c.bounded(boundUpdatesByDefault), Trust: c.trust(), Backend: c.Noise,
		Analysis: c.Analysis, By: d.By, Family: study.Family(c.Family), References: d.References, Horizon: d.Horizon, PersonRows: c.PersonRows,
	}
	switch c.Analysis {
	case training.Predict:
		recipe.Holdout = 0.2
	case training.Validate:
		recipe.Model, recipe.ModelPath = d.Model, demo.ModelFile
	}
	if len(recipe.Records) == 0 {
		recipe.Records = []int{d.RoundedRecords()}
		d.Warnings = slices.Insert(d.Warnings, 0, fmt.Sprintf("without --records the task has one client, of about the sample's size (%d)", recipe.Records[0]))
	}
	var err error
	if recipe.Rows, err = c.boundRows(d, parties, recipe.Records); err != nil {
		return nil, err
	}
	if c.Delta != nil {
		recipe.Delta = *c.Delta
	}
	if c.Holdout != nil {
		recipe.Holdout = *c.Holdout
	}
	recipe.BalanceClasses = slices.Equal(c.ClassWeights, list{"balanced"})
	for _, text := range c.ClassWeights {
		if weight, err := strconv.ParseFloat(text, 64); err == nil {
			recipe.ClassWeights = append(recipe.ClassWeights, weight)
		} else if !recipe.BalanceClasses {
			return nil, fmt.Errorf("--class-weights has %q; give balanced, or a number for each of the classes %q", text, d.Schema.Classes)
		}
	}
	t, err := c.withinLimits(recipe, d)
	if err != nil {
		return nil, err
	}
	if dir, err := filepath.Abs(string(c.Dir)); err == nil && task.CheckNames(filepath.Base(dir), nil) == nil {
		t.Name = filepath.Base(dir)
	}
	t.Dir = string(c.Dir)
	return t, nil
}

// withinLimits comes as near to a large epsilon as a guarantee allows. For that it gives up the
// bound on updates, unless that was asked for.
func (c *newCommand) withinLimits(recipe training.Recipe, d *draft.Draft) (*training.Task, error) {
	t, err := recipe.Task()
	if err != nil || t.Privacy.Epsilon == c.Epsilon {
		return t, err
	}
	var warning string
	switch largest := t.Privacy.Epsilon; {
	case !recipe.BoundUpdates:
		warning = fmt.Sprintf("the task has epsilon %g, the largest that it can guarantee, and not %g; for a check with no noise and no guarantee, add --noise none", largest, c.Epsilon)
	case c.BoundUpdates != nil:
		warning = fmt.Sprintf("the task has epsilon %g, the largest that it can guarantee with --bound-updates, and not %g; without that flag it can have more", largest, c.Epsilon)
	default:
		warning = fmt.Sprintf("updates are not bounded, since their proofs allow epsilon %g at most, so a client that cheats could spoil the result; --bound-updates keeps them, at that epsilon", largest)
		recipe.BoundUpdates = false
		t, err = c.withinLimits(recipe, d)
	}
	d.Warnings = append(d.Warnings, warning)
	return t, err
}

func (c *newCommand) write(ctx context.Context, d *draft.Draft, t *training.Task, parties roster) error {
	if len(parties.cards) == 0 {
		return c.Dir.WriteTrial(ctx, t, c.Port, d.Text)
	}
	parties.enter(t)
	text, err := d.Text(t)
	if err != nil {
		return cli.Usage(err)
	}
	return c.Dir.WriteTask(text)
}
