package report

import (
	"fmt"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// sentences make a paragraph.
type sentences []string

func (s *sentences) add(text string) { s.addIf(text != "", text) }

func (s *sentences) addIf(when bool, text string) {
	if when {
		*s = append(*s, text)
	}
}

func (s *sentences) String() string { return strings.Join(*s, " ") }

// methods is the paragraph to cite. It says what was run, and so leaves out a part that was lost.
func (r *Report) methods() string {
	var text sentences
	task, data, sites := r.Task, r.Result.Data, "one site"
	if len(task.Clients) > 1 {
		sites = fmt.Sprint(len(task.Clients), " sites")
	}
	text.add("Records of " + sites + " were analysed with Coinfold " + cli.Version() + ".")
	switch {
	case r.Result.Task.Simulated:
		text.add("The run was simulated, with all records in the clear.")
	case r.Trial:
		text.add("This was a trial, in which one computer held all the records and played every party.")
	default:
		text.add(fmt.Sprintf("The records stayed at their sites, and %d servers combined secret shares of their sums.", len(task.Aggregators)))
		text.addIf(task.Protocol.MinClients < len(task.Clients), fmt.Sprintf("A sum needed only %d of the sites.", task.Protocol.MinClients))
	}
	text.addIf(len(data.Where) > 0, "The cohort was the rows with "+cohort(data)+".")
	text.add(derivations(data))
	text.add(weighing(r.Result.Task))
	r.describeSummaries(&text)
	r.describeCurves(&text)
	r.describeFit(&text)
	r.describeTraining(&text)
	r.describeTest(&text)
	for _, table := range r.Result.Tables {
		text.add("The table " + figure.Quote(table.Title) + " came from the study’s own program.")
	}
	text.addIf(r.TableOne != nil || r.Survival != nil || r.Regression != nil || r.Quality != nil, "The 95% intervals allow for sampling error and privacy noise together.")
	text.addIf(!r.Finished, "These are interim results.")
	text.addIf(r.Finished && (len(r.Missing) > 0 || r.Rounds < task.Training.Rounds), "Part of the planned analysis was not completed.")
	if p := r.Privacy; p.Void != "" {
		text.add("The results have no privacy guarantee. " + p.Void)
	} else {
		text.add(fmt.Sprintf("The results as a whole are differentially private with ε = %s and δ = %s, for adding or removing %s.", p.Epsilon, p.Delta, p.Protected))
		text.addIf(task.Model.Weights != "", "That does not cover what the existing model had learned before.")
		text.add(fmt.Sprintf("The noise was discrete %s, drawn by the %s backend.", capital(string(task.Noise.Distribution)), figure.Quote(task.Noise.Backend)))
		text.addIf(!r.Trial, "The guarantee holds if "+p.Trust+".")
	}
	text.add("The SHA-256 of the study’s settings is " + r.Result.Task.Hash + ".")
	return text.String()
}

func (r *Report) describeSummaries(text *sentences) {
	s := r.Result.Statistics
	if s == nil {
		return
	}
	by := ""
	if s.By != "" {
		by = ", overall and by " + figure.Quote(s.By)
	}
	text.add("Shares and quartiles were estimated from noisy histograms" + by + ".")
	text.addIf(r.Task.Statistics.Means || analysisOf(r.Task, training.Describe) != nil,
		"Means and standard deviations came from noisy sums of values held within limits that those histograms set.")
	text.add("A number’s figures leave out its gaps.")
}

func (r *Report) describeCurves(text *sentences) {
	if r.Survival == nil {
		return
	}
	s := r.Result.Survival
	text.add("Survival was estimated by the life-table method, from noisy counts in intervals of " + figure.Quote(r.Result.Data.Time) + " up to " + exact(s.Horizon) +
		", with Greenwood’s variance increased for the noise, and simultaneous bands.")
	text.addIf(s.LogRankP != nil, "The groups of "+figure.Quote(s.By)+" were compared by a log-rank test on the same counts.")
}

func (r *Report) describeFit(text *sentences) {
	fit := r.Result.Regression
	if fit == nil {
		return
	}
	f := families[fit.Family]
	model := strings.Replace(strings.ToLower(f.model), "poisson", "Poisson", 1)
	if fit.Family == study.Hazards {
		model = "a piecewise-exponential proportional-hazards model"
	}
	text.add(f.measure + "s were estimated by " + model + ", with Newton steps on noisy sums of the score and the information. " +
		"Records with outlying inputs were given less weight, so the fit is a robust one and may differ from maximum likelihood.")
	text.addIf(fit.Family == study.Linear || fit.Family == study.Poisson, "Extreme residuals were bounded, and the dispersion was estimated.")
	text.addIf(fit.Family == study.Hazards, "Proportionality was not tested.")
	text.add("The fit used complete cases only: about " + figure.Count(fit.Records.Value) + " " + r.Units + " with no gap and no unlisted value. " +
		"Its intervals and two-sided p-values are Wald’s, and are not adjusted for multiple tests.")
}

func (r *Report) describeTraining(text *sentences) {
	if r.Kind != training.Predict {
		return
	}
	text.add(fmt.Sprintf("%s was trained by %s in %d steps, on clipped gradients with noise.",
		strings.TrimSuffix(describeModel(r.Result), ".")+",", strings.ToUpper(string(r.Task.Training.Algorithm)), r.Rounds))
	text.addIf(len(r.Result.Data.Columns) > 0, "Gaps were flagged, and a missing number was put at its column’s centre.")
	text.addIf(analysisOf(r.Task, training.Recalibrate) != nil && r.Finished && len(r.Missing) == 0,
		"Its predictions were then recalibrated, in level and slope, on the same records.")
}

func (r *Report) describeTest(text *sentences) {
	if r.Quality == nil {
		return
	}
	from := "from noisy histograms of its predictions"
	if r.Task.Evaluation.Means {
		from = "from noisy histograms and sums of its predictions"
	}
	if r.Kind == training.Validate {
		text.add("An existing model was measured, without any training, on all " + r.Units + ", " + from + ".")
	} else {
		text.add("The model was measured on a random " + figure.Number(100*r.Task.Evaluation.Holdout) + "% of each site’s " + r.Units + ", which were kept out of all else, " + from + ".")
	}
}
