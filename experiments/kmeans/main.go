// Command kmeans attacks Orchard's k-means query, with Laplace noise from any backend.
package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/experiments/internal/membership"
	"github.com/coinfold/coinfold/experiments/internal/progress"
	"github.com/coinfold/coinfold/experiments/internal/report"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/noise"
)

const description = `Guess from the noisy releases of Orchard's k-means query whether one user took part.
The samplers' circuits run in the clear. Without --epsilon it runs the whole sweep.

    go run ./experiments/kmeans --trials 200
    go run ./experiments/kmeans --epsilon 0.1 --noise coin
    go run ./experiments/kmeans --epsilon 1 --floating-point`

const (
	maxPoints = 1_000_000 // keeps the sums exact in float64 at precision 32
	maxRounds = 20
)

var (
	fixedEpsilons    = []float64{0.1, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 2}
	floatingEpsilons = []float64{0.1, 0.2, 0.5, 1, 1.5, 2, 3, 5, 10, 20}
)

type command struct {
	Epsilon          *float64 `help:"Budget of one released value; the noise has scale 1/ε." placeholder:"E"`
	membership.Flags `embed:""`
	FloatingPoint    bool     `help:"Scale in floating point, as PrivaDA does, at precision 32."`
	Encoding         encoding `help:"What is rounded to the grid: each exact sum (sum, the default) or each user's point (user)." placeholder:"WHAT"`
	Trials           int      `help:"Queries attacked at each setting." default:"3000"`
	Points           int      `help:"Users, each with one point." default:"10000"`
	Rounds           int      `help:"Rounds of k-means." default:"5"`
	Seed             uint64   `help:"Fixes the users, the trials and the noise." default:"1"`
	Out              string   `help:"Folder for the tables, plots and report (default: out/kmeans)." default:"out/kmeans" placeholder:"DIR"`
}

func program() cli.Program {
	return cli.Program{Name: "kmeans", Description: description, Grammar: &command{}}
}

func main() { program().Main() }

// Validate is called by kong.
func (c *command) Validate() error {
	switch {
	case c.Epsilon != nil && !(*c.Epsilon > 0 && *c.Epsilon < math.Inf(1)):
		return fmt.Errorf("--epsilon is %g; give a positive number", *c.Epsilon)
	case c.Trials < 1:
		return fmt.Errorf("--trials is %d; give at least 1", c.Trials)
	case c.Points < 1 || c.Points > maxPoints:
		return fmt.Errorf("--points is %d; give 1 to %d", c.Points, maxPoints)
	case c.Rounds < 1 || c.Rounds > maxRounds:
		return fmt.Errorf("--rounds is %d; give 1 to %d", c.Rounds, maxRounds)
	case c.Encoding != "" && c.Encoding != encodeSum && c.Encoding != encodeUser:
		return fmt.Errorf("--encoding %q is unknown; use %s or %s", c.Encoding, encodeSum, encodeUser)
	case c.FloatingPoint && (c.Truncation != "" || c.Repair != ""):
		return errors.New("--floating-point has no --truncation or --repair; leave them out")
	}
	return c.Flags.Validate()
}

// settings lists the sweep, or with --epsilon only its first setting.
func (c *command) settings() []setting {
	var settings []setting
	add := func(target membership.Target, epsilons []float64, encodings ...encoding) {
		if c.Epsilon != nil {
			epsilons = []float64{*c.Epsilon}
		}
		for _, encoding := range membership.Choice(c.Encoding, encodings...) {
			for _, epsilon := range epsilons {
				settings = append(settings, setting{target, epsilon, encoding})
			}
		}
	}
	for _, target := range c.Targets(noise.NoRepair) {
		switch {
		case c.FloatingPoint:
		case target.Noise == membership.Victim:
			add(target, fixedEpsilons, encodeSum, encodeUser)
		default:
			add(target, fixedEpsilons, encodeSum)
		}
	}
	if c.Truncation == "" && c.Repair == "" {
		for _, backend := range membership.Choice(c.Noise, membership.Victim, "coin") {
			add(membership.Target{Noise: backend, Scaling: noise.Scaling{FloatingPoint: true}}, floatingEpsilons, encodeSum)
		}
	}
	if c.Epsilon != nil {
		return settings[:1]
	}
	return settings
}

// result has the first setting's figures after all rounds, and then every cell.
type result struct {
	cell
	Simulated bool   `json:"simulated"`
	Report    string `json:"report"`
	Cells     []cell `json:"cells"`
}

// Run is called by kong.
func (c *command) Run(ctx context.Context, out *cli.Output) error {
	settings := c.settings()
	games := make([]membership.Game, len(settings))
	for i, s := range settings {
		var err error
		if games[i], err = s.newGame(); err != nil {
			return cli.Usage(err)
		}
	}
	if err := report.Prepare(c.Out); err != nil {
		return err
	}
	meter := progress.New(out.Stderr, "query", c.Trials*len(settings))
	defer meter.Close()
	played := make([][]cell, len(settings))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, s := range settings {
		group.Go(func() (err error) {
			played[i], err = c.play(ctx, s, games[i], meter)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	meter.Close()

	r := result{cell: played[0][c.Rounds-1], Simulated: true, Cells: slices.Concat(played...)}
	page := c.report(r)
	var err error
	if r.Report, err = page.Write(c.Out); err != nil {
		return err
	}
	return out.Result(r, membership.Text(page.Facts, "ε", c.mainPoints(r), r.Report))
}
