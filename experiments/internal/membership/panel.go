package membership

import (
	"cmp"
	"image/color"
	"math"
	"slices"

	"github.com/coinfold/coinfold/experiments/internal/chart"
	"github.com/coinfold/coinfold/experiments/internal/estimate"
	"github.com/coinfold/coinfold/experiments/internal/report"
	"github.com/coinfold/coinfold/noise"
)

// backends groups the points by backend, in order of first appearance, each in order of X.
func backends(points []Point) [][]Point {
	var groups [][]Point
	for _, p := range points {
		i := slices.IndexFunc(groups, func(group []Point) bool { return group[0].Noise == p.Noise })
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], p)
	}
	for _, group := range groups {
		slices.SortStableFunc(group, func(a, b Point) int { return cmp.Compare(a.X, b.X) })
	}
	return groups
}

func percentages(name string, style chart.Style, c color.Color, points []Point, rate func(Result) estimate.Interval) chart.Series {
	series := chart.Series{Name: name, Style: style, Color: c}
	for _, p := range points {
		series.Points = append(series.Points, chart.Point{X: p.X, Y: rate(p.Result).Times(100)})
	}
	return series
}

// SuccessPanel plots the attacks' success against each backend among the points.
func SuccessPanel(title string, x chart.Axis, points []Point) chart.Panel {
	panel := chart.Panel{Title: title, X: x, Y: chart.Axis{Label: "correct guesses (%)", Min: 42, Max: 102}}
	for i, group := range backends(points) {
		backend := group[0].Noise
		if i == 0 {
			panel.Series = append(panel.Series, percentages("best possible against correct noise", chart.Dashed, chart.Black, group,
				func(r Result) estimate.Interval { return estimate.Exact(r.AnalyticSuccess) }))
		}
		style := chart.Marks
		if backend == Victim {
			// A repair's result jumps at single scales, so a line between them would mislead.
			if group[0].Repair != noise.Snap && group[0].Repair != noise.GuardBits {
				style = chart.Marked
			}
			panel.Series = append(panel.Series, percentages("likelihood ratio on "+backend, style, chart.Purple, group, Result.LikelihoodRatio))
		}
		panel.Series = append(panel.Series, percentages("paper's attack on "+backend, style, chart.BackendColor(backend), group, Result.Attack))
	}
	for _, p := range points {
		panel.Y.Min = min(panel.Y.Min, 100*p.AttackInterval[0], 100*p.LikelihoodRatioInterval[0])
	}
	return panel
}

// AuditPanel plots the audit of the paper's attack against the claimed ε.
func AuditPanel(title string, points []Point) chart.Panel {
	panel := chart.Panel{Title: title, X: chart.Axis{Label: "claimed ε", Log: true}, Y: chart.Axis{Label: "audited lower bound on ε", Min: -0.2, Max: 1}}
	lowest := math.Inf(1)
	for _, group := range backends(points) {
		series := chart.Series{Name: group[0].Noise, Style: chart.Marks, Color: chart.BackendColor(group[0].Noise)}
		for _, p := range group {
			series.Points = append(series.Points, chart.At(p.ClaimedEpsilon, p.AuditEpsilon))
			lowest, panel.Y.Max = min(lowest, p.ClaimedEpsilon), max(panel.Y.Max, p.AuditEpsilon+0.5)
		}
		panel.Series = append(panel.Series, series)
	}
	claim := chart.Series{Name: "the claim: false for any point above", Style: chart.Dashed, Color: chart.Black}
	for epsilon := min(lowest, 0.9*panel.Y.Max); epsilon > 0 && epsilon < panel.Y.Max; epsilon *= 1.02 {
		claim.Points = append(claim.Points, chart.At(epsilon, epsilon))
	}
	if len(points) > 0 {
		panel.Series = append(panel.Series, claim)
	}
	return panel
}

// Plotted drops the panels that a narrowed sweep left empty, and then the sections without a panel.
func Plotted(sections ...report.Section) []report.Section {
	return slices.DeleteFunc(sections, func(section report.Section) bool {
		figure := section.Figure
		figure.Panels = slices.DeleteFunc(figure.Panels, func(panel chart.Panel) bool { return len(panel.Series) == 0 })
		figure.Columns = min(figure.Columns, len(figure.Panels))
		return len(figure.Panels) == 0
	})
}
