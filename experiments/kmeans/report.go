package main

import (
	"fmt"
	"strconv"

	"github.com/coinfold/coinfold/experiments/internal/chart"
	"github.com/coinfold/coinfold/experiments/internal/membership"
	"github.com/coinfold/coinfold/experiments/internal/report"
	"github.com/coinfold/coinfold/noise"
)

// finalPoints returns the kept cells in which the attacker saw every round, by ε.
func (c *command) finalPoints(r result, keep func(cell) bool) []membership.Point {
	var points []membership.Point
	for _, cell := range r.Cells {
		if cell.RoundsSeen == c.Rounds && keep(cell) {
			points = append(points, membership.Point{X: cell.ReleaseEpsilon, Label: report.Number(cell.ReleaseEpsilon), Result: cell.Result})
		}
	}
	return points
}

// mainPoints are those of the first target, and of coin under the same attack.
func (c *command) mainPoints(r result) []membership.Point {
	return c.finalPoints(r, func(cell cell) bool {
		return cell.Encoding == r.Encoding && cell.Truncation == r.Truncation && (cell.Noise == r.Noise || cell.Noise == "coin")
	})
}

func (c *command) report(r result) report.Report {
	table := report.NewTable(membership.Columns("release_epsilon", "encoding", "rounds_seen")...)
	for _, cell := range r.Cells {
		table.Add(cell.Cells(report.Number(cell.ReleaseEpsilon), string(cell.Encoding), strconv.Itoa(cell.RoundsSeen))...)
	}
	setting := report.Fact{Name: "setting", Value: fmt.Sprintf("ε = %g a value, %d users, %d rounds, %s encoding, seed %d; simulated",
		r.ReleaseEpsilon, c.Points, c.Rounds, r.Encoding, c.Seed)}
	return report.Report{
		Title: "Membership inference on Orchard's k-means query",
		Summary: "Each trial runs k-means with or without one random user, and the attacker guesses which from the noisy releases. " +
			"The samplers' circuits ran in the clear (simulated). The figures below are those of the first setting.",
		Facts:    append([]report.Fact{setting}, r.Facts()...),
		Sections: append(c.plots(r), report.Section{Name: "kmeans", Heading: "Every setting", Table: table}),
	}
}

func (c *command) plots(r result) []report.Section {
	figure := func(title string) *chart.Figure {
		return &chart.Figure{Title: title, Subtitle: fmt.Sprintf("%d users, %d rounds, %d trials a point, 95%% intervals; simulated", c.Points, c.Rounds, c.Trials)}
	}
	byEpsilon, byUser := figure("Attack on Orchard's k-means"), figure("Attack on Orchard's k-means when each user rounds to the grid")
	byRounds, floating := figure("Attack on Orchard's k-means by rounds seen"), figure("Attack on PrivaDA's floating-point scaling")
	audit := figure("Audit of Orchard's k-means")
	axis := chart.Axis{Label: "ε of one released value", Log: true}
	var lastRule noise.Truncation
	for _, rule := range []noise.Truncation{noise.Floor, noise.Probabilistic} {
		title := string(rule) + " truncation"
		points := c.finalPoints(r, func(cell cell) bool { return cell.Truncation == rule && cell.Encoding == r.Encoding })
		if len(points) > 0 {
			lastRule = rule
		}
		byEpsilon.Panels = append(byEpsilon.Panels, membership.SuccessPanel(title, axis, points))
		audit.Panels = append(audit.Panels, membership.AuditPanel(title, points))
		byUser.Panels = append(byUser.Panels, membership.SuccessPanel(title, axis,
			c.finalPoints(r, func(cell cell) bool { return cell.Truncation == rule && cell.Encoding != r.Encoding })))
	}
	floating.Panels = append(floating.Panels, membership.SuccessPanel("", axis, c.finalPoints(r, func(cell cell) bool { return cell.FloatingPoint })))
	for _, epsilon := range membership.Choice(c.onlyEpsilon(), 0.1, 0.3, 0.5) {
		byRounds.Panels = append(byRounds.Panels, c.roundsPanel(r, lastRule, epsilon))
	}
	return membership.Plotted(
		report.Section{Name: "attack-kmeans", Heading: "Success against ε", Figure: byEpsilon,
			Text: "The noise has scale 1/ε. The larger the scale, the more grid points sample-and-scale skips."},
		report.Section{Name: "attack-kmeans-user", Heading: "When each user rounds", Figure: byUser,
			Text: "A user who rounds their own point shifts the sums by the same number of grid steps in every round. " +
				"When the scale is a power of two that divides that shift, nothing leaks beyond the baseline."},
		report.Section{Name: "attack-kmeans-rounds", Heading: "Success against rounds seen", Figure: byRounds,
			Text: "Each round gives three more values in which the two datasets differ."},
		report.Section{Name: "attack-kmeans-privada", Heading: "Floating-point scaling", Figure: floating,
			Text: "With a 32-bit significand and 32 fractional bits, noise skips grid points whenever it is 1 or more, at any scale."},
		report.Section{Name: "attack-kmeans-audit", Heading: "Audit", Figure: audit,
			Text: "The claim is 3ε a round. The number of trials caps the bound that an audit can give."},
	)
}

func (c *command) onlyEpsilon() float64 {
	if c.Epsilon == nil {
		return 0
	}
	return *c.Epsilon
}

// roundsPanel plots one truncation rule, or floating point for the empty rule.
func (c *command) roundsPanel(r result, rule noise.Truncation, epsilon float64) chart.Panel {
	axis := chart.Axis{Label: "rounds seen"}
	for round := 1; round <= c.Rounds; round++ {
		axis.Ticks = append(axis.Ticks, chart.TicksAt(float64(round))...)
	}
	var points []membership.Point
	for _, cell := range r.Cells {
		if cell.Truncation == rule && cell.Encoding == r.Encoding && cell.ReleaseEpsilon == epsilon {
			points = append(points, membership.Point{X: float64(cell.RoundsSeen), Result: cell.Result})
		}
	}
	title := fmt.Sprintf("ε = %g, %s", epsilon, rule)
	if rule == "" {
		title += "floating point"
	}
	return membership.SuccessPanel(title, axis, points)
}
