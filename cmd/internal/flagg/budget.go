package flagg

import (
	"fmt"

	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/privacy"
)

type budgetCommand struct {
	SampleRate      float64  `required:"" placeholder:"P" help:"Probability that a record enters a round."`
	Rounds          int      `required:"" placeholder:"T" help:"Number of rounds."`
	Delta           float64  `required:"" placeholder:"D" help:"The delta of the guarantee."`
	NoiseMultiplier *float64 `required:"" xor:"given" placeholder:"S" help:"Deviation of the noise over the clipping norm: find its epsilon."`
	Epsilon         *float64 `required:"" xor:"given" placeholder:"E" help:"The budget: find the least noise multiplier that fits it."`
}

func (budgetCommand) Help() string {
	return `Accounts for dp-sgd with Gaussian noise, as a task does: a thousandth of delta is kept for the sampler.

Examples:

  flagg budget --sample-rate 0.1 --rounds 100 --delta 1e-5 --epsilon 3
  flagg budget --sample-rate 0.1 --rounds 100 --delta 1e-5 --noise-multiplier 1.7`
}

func (c *budgetCommand) Run(out *cli.Output) (err error) {
	mechanism := privacy.Mechanism{SampleRate: c.SampleRate, Rounds: c.Rounds}
	delta := privacy.Spendable(c.Delta)
	if c.NoiseMultiplier != nil {
		mechanism.NoiseMultiplier = *c.NoiseMultiplier
	} else if mechanism.NoiseMultiplier, err = privacy.Calibrate(c.SampleRate, c.Rounds, *c.Epsilon, delta); err != nil {
		return cli.Usage(err)
	}
	epsilon, err := privacy.Epsilon(mechanism, delta)
	if err != nil {
		return cli.Usage(err)
	}
	return out.Result(struct {
		Epsilon         float64 `json:"epsilon"`
		NoiseMultiplier float64 `json:"noise_multiplier"`
		Delta           float64 `json:"delta"`
		SampleRate      float64 `json:"sample_rate"`
		Rounds          int     `json:"rounds"`
	}{epsilon, mechanism.NoiseMultiplier, c.Delta, c.SampleRate, c.Rounds},
		cli.Table("epsilon", display.Epsilon(&epsilon), "noise multiplier", fmt.Sprint(mechanism.NoiseMultiplier)))
}
