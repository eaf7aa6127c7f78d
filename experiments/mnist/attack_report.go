package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/experiments/internal/chart"
	"github.com/coinfold/coinfold/experiments/internal/membership"
	"github.com/coinfold/coinfold/experiments/internal/report"
	"github.com/coinfold/coinfold/noise"
)

// attackPoints returns the cells of one truncation rule, repair and neighbour, by s.
// coin stands in for the secure backends unless all are asked for.
func attackPoints(cells []attackCell, rule noise.Truncation, repair noise.Repair, kind attackNeighbour, all bool) []membership.Point {
	var points []membership.Point
	for _, cell := range cells {
		shown := all || cell.Noise == cells[0].Noise || cell.Noise == "coin"
		if shown && cell.Truncation == rule && cell.Repair == repair && cell.Neighbour == kind {
			points = append(points, membership.Point{X: cell.Scale, Label: fmt.Sprintf("%g (%g)", cell.Scale, cell.Clip), Result: cell.Result})
		}
	}
	return points
}

// attackMainPoints are those of the first target, and of coin under the same attack.
func attackMainPoints(cells []attackCell) []membership.Point {
	points := attackPoints(cells, cells[0].Truncation, cells[0].Repair, cells[0].Neighbour, false)
	slices.SortStableFunc(points, func(a, b membership.Point) int { return cmp.Or(cmp.Compare(b.Noise, a.Noise), cmp.Compare(a.X, b.X)) })
	return points
}

func (c *attackCommand) source() string {
	if c.Live {
		return "real aggregators over QUIC"
	}
	return "simulated"
}

func (c *attackCommand) report(cells []attackCell) report.Report {
	table := report.NewTable(membership.Columns("clip", "scale", "neighbour", "distance")...)
	for _, cell := range cells {
		table.Add(cell.Cells(report.Number(cell.Clip), report.Number(cell.Scale), string(cell.Neighbour), report.Number(cell.Distance))...)
	}
	first := cells[0]
	setting := report.Fact{Name: "setting", Value: fmt.Sprintf("s = %g, R = %g, neighbour %s, seed %d; %s",
		first.Scale, first.Clip, first.Neighbour, c.Seed, c.source())}
	return report.Report{
		Title: "Membership inference on MNIST gradients",
		Summary: "Each trial releases the noisy sum of one of two batches of MnistCNN gradients that differ in one record, " +
			"and the attacker guesses which. The figures below are those of the first setting.",
		Facts:    append([]report.Fact{setting}, first.Facts()...),
		Sections: append(c.plots(cells), report.Section{Name: "attack", Heading: "Every setting", Table: table}),
	}
}

func (c *attackCommand) plots(cells []attackCell) []report.Section {
	kind := cells[0].Neighbour
	figure := func(title string, columns int, detail string) *chart.Figure {
		return &chart.Figure{Title: title, Columns: columns,
			Subtitle: fmt.Sprintf("MnistCNN, %s%d trials a point, 95%% intervals; %s", detail, c.trials(), c.source())}
	}
	detail := fmt.Sprintf("neighbour: %s, ", kind)
	byScale := figure("Guessing one record from one noisy gradient sum", 2, detail)
	repairs, audit := figure("The two repairs of sample-and-scale", 2, detail), figure("Audit of one release", 2, detail)
	neighbours := figure("The three kinds of neighbour", 3, "")
	axis := chart.Axis{Label: "noise deviation s = Rσ", Log: true}
	rules := []noise.Truncation{noise.Floor, noise.Probabilistic}
	for _, rule := range rules {
		title := string(rule) + " truncation"
		byScale.Panels = append(byScale.Panels, membership.SuccessPanel(title, axis, attackPoints(cells, rule, noise.NoRepair, kind, false)))
		audit.Panels = append(audit.Panels, membership.AuditPanel(title, attackPoints(cells, rule, noise.NoRepair, kind, true)))
		for _, kind := range attackNeighbours {
			if c.Neighbour == "" && !c.Live && c.Scale == nil {
				neighbours.Panels = append(neighbours.Panels,
					membership.SuccessPanel(fmt.Sprintf("%s, %s", kind, rule), axis, attackPoints(cells, rule, noise.NoRepair, kind, true)))
			}
		}
	}
	for _, repair := range []noise.Repair{noise.Snap, noise.GuardBits} {
		for _, rule := range rules {
			repairs.Panels = append(repairs.Panels,
				membership.SuccessPanel(fmt.Sprintf("%s, %s", repair, rule), axis, attackPoints(cells, rule, repair, kind, false)))
		}
	}
	return membership.Plotted(
		report.Section{Name: "attack-mnist", Heading: "Success against the noise's deviation", Figure: byScale,
			Text: "Correct noise hides a record better as it grows. Scaled noise skips more grid points as it grows."},
		report.Section{Name: "attack-mnist-neighbours", Heading: "Kinds of neighbour", Figure: neighbours,
			Text: "The baseline depends on the distance between the two sums. Reachability needs only that they differ."},
		report.Section{Name: "attack-mnist-repairs", Heading: "Repairs", Figure: repairs,
			Text: "The values that scaled noise reaches are closed under addition only when s is a whole number, which snap needs. " +
				"Guard bits reach every point, but equally often only when s is a power of two."},
		report.Section{Name: "attack-mnist-audit", Heading: "Audit", Figure: audit,
			Text: "The claim is the ε of one release with correct noise, at δ = 1e-5. The number of trials caps the bound that an audit can give."},
	)
}
