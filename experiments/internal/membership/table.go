package membership

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/coinfold/coinfold/experiments/internal/report"
	"github.com/coinfold/coinfold/internal/display"
)

// A Point is a result at one value of the setting that a sweep varies.
type Point struct {
	X     float64
	Label string // X in a table
	Result
}

// Columns names the cells of [Result.Cells], after the experiment's own settings.
func Columns(settings ...string) []string {
	return slices.Concat(settings, []string{
		"noise", "truncation", "repair", "floating_point", "trials",
		"attack_success", "attack_low", "attack_high",
		"likelihood_ratio_success", "likelihood_ratio_low", "likelihood_ratio_high",
		"baseline_success", "baseline_low", "baseline_high", "analytic_success",
		"audit_epsilon", "likelihood_ratio_audit_epsilon", "claimed_epsilon", "guaranteed_epsilon", "assumption",
	})
}

// Cells is the result as a table row, after the experiment's own settings.
func (r Result) Cells(settings ...string) []string {
	cells := slices.Concat(settings, []string{
		r.Noise, string(r.Truncation), string(r.Repair), strconv.FormatBool(r.FloatingPoint), strconv.Itoa(r.Trials),
	})
	for _, value := range []float64{
		r.AttackSuccess, r.AttackInterval[0], r.AttackInterval[1],
		r.LikelihoodRatioSuccess, r.LikelihoodRatioInterval[0], r.LikelihoodRatioInterval[1],
		r.BaselineSuccess, r.BaselineInterval[0], r.BaselineInterval[1], r.AnalyticSuccess,
		r.AuditEpsilon, r.LikelihoodRatioAuditEpsilon, r.ClaimedEpsilon,
	} {
		cells = append(cells, report.Number(value))
	}
	return append(cells, display.Epsilon(r.Epsilon), r.EpsilonAssumption)
}

// Facts lists the result for a reader.
func (r Result) Facts() []report.Fact {
	guarantee := display.Epsilon(r.Epsilon)
	if r.EpsilonAssumption != "" {
		guarantee += ", if " + r.EpsilonAssumption
	}
	return []report.Fact{
		{Name: "target", Value: r.Target.String()},
		{Name: "trials", Value: fmt.Sprintf("%d; intervals and audits at 95%% confidence", r.Trials)},
		{Name: "paper's attack", Value: r.Attack().Percent()},
		{Name: "likelihood ratio", Value: r.LikelihoodRatio().Percent()},
		{Name: "baseline", Value: fmt.Sprintf("%s; %.1f%% in theory", r.Baseline().Percent(), 100*r.AnalyticSuccess)},
		{Name: "audited ε", Value: fmt.Sprintf("at least %.2f by the paper's attack, %.2f by likelihood ratio", r.AuditEpsilon, r.LikelihoodRatioAuditEpsilon)},
		{Name: "claimed ε", Value: fmt.Sprintf("%s at δ = %g, for correct noise of this scale", display.Epsilon(&r.ClaimedEpsilon), r.Delta)},
		{Name: "guaranteed ε", Value: guarantee},
	}
}

// Text is what a command prints: one result's facts, or a sweep's main points.
func Text(facts []report.Fact, setting string, sweep []Point, page string) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	if len(sweep) > 1 {
		fmt.Fprintf(table, "target\t%s\tpaper's attack\tlikelihood ratio\tbaseline\tin theory\taudited ε\tclaimed ε\n", setting)
		for _, p := range sweep {
			fmt.Fprintf(table, "%s\t%s\t%s\t%.1f%%\t%.1f%%\t%.1f%%\t%.2f\t%.2f\n", p.Target, p.Label, p.Attack().Percent(),
				100*p.LikelihoodRatioSuccess, 100*p.BaselineSuccess, 100*p.AnalyticSuccess, p.AuditEpsilon, p.ClaimedEpsilon)
		}
		fmt.Fprintln(table)
	}
	for _, fact := range facts {
		fmt.Fprintf(table, "%s\t%s\n", fact.Name, fact.Value)
	}
	fmt.Fprintf(table, "report\t%s\n", page)
	_ = table.Flush() // a strings.Builder takes every write
	return text.String()
}
