package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/experiments/internal/membership"
	"github.com/coinfold/coinfold/experiments/internal/progress"
	"github.com/coinfold/coinfold/experiments/internal/report"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

const (
	attackPrecision = 20
	attackDelta     = 1e-5
	// Gu et al.'s released settings, which the paper attacks.
	attackClip       = 10
	attackMultiplier = 0.15

	// 400 straight wins put the lower confidence limit above 99%.
	attackTrials     = 400
	attackLiveTrials = 20
)

type attackCommand struct {
	Scale            *float64 `help:"Deviation s = Rσ of the noise. Without it, the whole sweep runs." placeholder:"S"`
	Clip             *float64 `help:"Clipping norm R (default: 10; a sweep takes 5, 10, 20 and 50)." placeholder:"R"`
	membership.Flags `embed:""`
	Neighbour        attackNeighbour `help:"How the two batches differ: remove, same-distribution or different-label (default: remove; a sweep takes all)." placeholder:"KIND"`
	Trials           *int            `help:"Releases attacked at each setting (default: 400, or 20 with --live)." placeholder:"K"`
	Live             bool            `help:"Take each release from two real aggregators over loopback QUIC. The sweep is then a smaller one."`
	Data             string          `help:"Folder with the MNIST files (default: find them)." placeholder:"DIR"`
	Seed             uint64          `help:"Fixes the weights, the batches and, unless --live, the noise (default: 1)." default:"1" placeholder:"K"`
	Out              string          `help:"Folder for the tables, plots and report (default: out/mnist-attack)." default:"out/mnist-attack" placeholder:"DIR"`
}

// Help is called by kong.
func (*attackCommand) Help() string {
	return `Each trial releases the noisy sum of one of two batches of MnistCNN gradients that differ in one record, and the attacker guesses which.

    go run ./experiments/mnist attack --trials 20
    go run ./experiments/mnist attack --scale 3 --repair guard-bits
    go run ./experiments/mnist attack --scale 3 --noise coin --live`
}

// Validate is called by kong.
func (c *attackCommand) Validate() error {
	for name, value := range map[string]*float64{"--scale": c.Scale, "--clip": c.Clip} {
		if value != nil && !(*value > 0 && *value <= 1e6) {
			return fmt.Errorf("%s is %g; give a positive number up to a million", name, *value)
		}
	}
	if c.trials() < 1 {
		return fmt.Errorf("--trials is %d; give at least 1", c.trials())
	}
	if c.Neighbour != "" && !slices.Contains(attackNeighbours, c.Neighbour) {
		return fmt.Errorf("--neighbour %q is unknown; use %s, %s or %s", c.Neighbour, attackRemove, attackSameDistribution, attackDifferentLabel)
	}
	return c.Flags.Validate()
}

func (c *attackCommand) trials() int {
	switch {
	case c.Trials != nil:
		return *c.Trials
	case c.Live:
		return attackLiveTrials
	}
	return attackTrials
}

// attackLevel is a clipping norm R with a deviation s = Rσ.
type attackLevel struct {
	Clip  float64 `json:"clip"`
	Scale float64 `json:"scale"`
}

// attackCell is one setting and, once the trials are done, its result.
type attackCell struct {
	attackLevel
	Neighbour attackNeighbour `json:"neighbour"`
	// Distance is the mean distance between the two candidate sums.
	Distance float64 `json:"distance"`
	membership.Result

	game membership.Game
}

// levels lists the sweep's R and s, with the paper's own setting first. The
// controls, whose result does not turn on the exact s, get the shorter list.
func (c *attackCommand) levels(full bool) []attackLevel {
	clips := []float64{attackClip, 5, 20, 50}
	if c.Clip != nil {
		clips = []float64{*c.Clip}
	}
	if c.Scale != nil {
		return []attackLevel{{clips[0], *c.Scale}}
	}
	var levels []attackLevel
	for _, clip := range clips {
		multipliers := []float64{attackMultiplier}
		if full {
			// These put s on both sides of 1 and of 2, where the two truncation rules start to skip.
			multipliers = append(multipliers, 0.1, 0.21)
		}
		if clip == slices.Min(clips) && !c.Live {
			// Only this much noise makes the claimed ε small enough for an audit to refute.
			multipliers = append(multipliers, 1.5, 4.5)
		}
		for _, multiplier := range multipliers {
			levels = append(levels, attackLevel{clip, math.Round(clip*multiplier*1e9) / 1e9})
		}
	}
	return levels
}

// cells lists the sweep, or with --scale only its first setting.
func (c *attackCommand) cells() []attackCell {
	flags, neighbour := c.Flags, c.Neighbour
	if c.Live {
		flags.Truncation, flags.Repair = cmp.Or(flags.Truncation, noise.Floor), cmp.Or(flags.Repair, noise.NoRepair)
		neighbour = cmp.Or(neighbour, attackRemove)
	}
	var cells []attackCell
	for _, target := range flags.Targets(noise.NoRepair, noise.Snap, noise.GuardBits) {
		if c.Live && c.Noise == "" && target.Noise != membership.Victim && target.Noise != "coin" {
			continue
		}
		for _, level := range c.levels(!c.Live && target.Noise == cmp.Or(c.Noise, membership.Victim)) {
			for _, kind := range membership.Choice(neighbour, attackNeighbours...) {
				cells = append(cells, attackCell{attackLevel: level, Neighbour: kind, Result: membership.Result{Target: target}})
			}
		}
	}
	if c.Scale != nil {
		return cells[:1]
	}
	return cells
}

// prepare plans the cell's noise, unless an earlier cell has, and works out the ε that correct
// noise would give one release. The attacker knows the batch, so sampling amplifies nothing.
func (cell *attackCell) prepare(earlier []attackCell) (err error) {
	if i := slices.IndexFunc(earlier, func(e attackCell) bool { return e.Target == cell.Target && e.Scale == cell.Scale }); i >= 0 {
		cell.game = earlier[i].game
	} else if cell.game, err = cell.NewGame(noise.Gaussian, cell.Scale, attackPrecision); err != nil {
		return err
	}
	sensitivity := cell.Clip
	if cell.Neighbour != attackRemove {
		sensitivity *= 2
	}
	multiplier, err := privacy.DiscreteMultiplier(cell.Scale/sensitivity, math.Ldexp(cell.Scale, attackPrecision), privacy.MinLambda)
	if err != nil {
		return err
	}
	cell.ClaimedEpsilon, err = privacy.GaussianEpsilon(1/multiplier, privacy.Spendable(attackDelta))
	return err
}

// attackResult has the first setting's figures, and then every cell.
type attackResult struct {
	attackCell
	Simulated bool         `json:"simulated"`
	Report    string       `json:"report"`
	Cells     []attackCell `json:"cells"`
}

// Run is called by kong.
func (c *attackCommand) Run(ctx context.Context, out *cli.Output) error {
	cells := c.cells()
	for i := range cells {
		if err := cmp.Or(ctx.Err(), cli.Usage(cells[i].prepare(cells[:i]))); err != nil {
			return err
		}
	}
	if err := report.Prepare(c.Out); err != nil {
		return err
	}
	train, _, err := dataset.MNIST(ctx, c.Data)
	if err != nil {
		return err
	}
	records, err := newAttackRecords(train, c.Seed)
	if err != nil {
		return err
	}
	meter := progress.New(out.Stderr, "trial", c.trials())
	defer meter.Close()
	if err := c.play(ctx, records, cells, meter); err != nil {
		return err
	}
	meter.Close()

	result := attackResult{attackCell: cells[0], Simulated: !c.Live, Cells: cells}
	page := c.report(cells)
	if result.Report, err = page.Write(c.Out); err != nil {
		return err
	}
	return out.Result(result, membership.Text(page.Facts, "s (R)", attackMainPoints(cells), result.Report))
}
