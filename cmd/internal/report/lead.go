package report

// What the top of the page says.

import (
	"fmt"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// kindOf returns the kind of study that a task is, such as [training.Predict].
func kindOf(task *training.Task) string {
	switch {
	case task.Training.Rounds > 0:
		return training.Predict
	case analysisOf(task, training.Survival) != nil:
		return training.Survival
	case analysisOf(task, training.Regress) != nil:
		return training.Regress
	case task.Evaluation.Holdout > 0:
		return training.Validate
	}
	return training.Describe
}

func analysisOf(task *training.Task, kind string) *training.Analysis {
	if i := slices.IndexFunc(task.Analyses, func(a training.Analysis) bool { return a.Kind == kind }); i >= 0 {
		return &task.Analyses[i]
	}
	return nil
}

// Units returns what the counts of a result are of.
func Units(r *study.Result) string {
	if r.Task.Person != "" {
		return "persons"
	}
	return "records"
}

func capital(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

// declared returns the column or the numeric label with that name.
func declared(data dataset.Schema, name string) dataset.Column {
	if i := slices.IndexFunc(data.Columns, func(c dataset.Column) bool { return c.Name == name }); i >= 0 {
		return data.Columns[i]
	}
	if name == data.Label {
		return dataset.Column{Name: name, Log: data.LabelLog, Values: data.Classes}
	}
	return dataset.Column{Name: name}
}

// outcome names the label, or with two classes the event.
func outcome(data dataset.Schema) string {
	label := "the outcome"
	if data.Label != "" {
		label = figure.Quote(declared(data, data.Label).Title())
	}
	if len(data.Classes) == 2 {
		return fmt.Sprintf("%s is %s rather than %s", label, figure.Quote(data.Classes[1]), figure.Quote(data.Classes[0]))
	}
	return label
}

func (r *Report) purpose() string {
	data := r.Result.Data
	switch r.Kind {
	case training.Describe:
		by := ""
		if s := r.Result.Statistics; s != nil && s.By != "" {
			by = ", overall and by " + figure.Quote(s.By)
		}
		return "Statistics of the records of all sites together" + by + ". No model was trained."
	case training.Survival:
		return "How each column is associated with the time until " + outcome(data) + "."
	case training.Regress:
		if len(data.Classes) == 2 {
			return "How each column is associated with the odds that " + outcome(data) + "."
		}
		return "How each column is associated with " + outcome(data) + "."
	case training.Validate:
		return "A test, on these sites’ records, of an existing model " + aim(r.Result) + ". Nothing was trained."
	}
	return "A model " + aim(r.Result) + "."
}

func aim(r *study.Result) string {
	switch classes := len(r.Data.Classes); {
	case r.Network == nil:
		return "of " + outcome(r.Data)
	case r.Network.Loss == model.Custom:
		return "whose aim is set by the study’s own program"
	case r.Data.Time != "":
		return "of the time until " + outcome(r.Data)
	case classes == 2:
		return "that estimates the risk that " + outcome(r.Data)
	case classes > 2:
		return fmt.Sprintf("that predicts %s, as one of %d classes", outcome(r.Data), classes)
	case r.Network.Loss == model.SquaredError:
		return "that estimates the value of " + outcome(r.Data)
	}
	return "that sorts records into classes"
}

type headline struct{ Name, Value, Detail string }

func (r *Report) headlines() (all []headline) {
	add := func(name string, cell figure.Cell) {
		if cell.Aside != "" {
			cell.Aside = "95% interval " + cell.Aside
		}
		all = append(all, headline{name, cell.Text, cell.Aside})
	}
	if r.Survival != nil && r.Survival.LogRank != "" {
		all = append(all, headline{"Log-rank test", r.Survival.LogRank, "between the groups of " + figure.Quote(r.Result.Survival.By)})
	}
	if r.Quality != nil {
		first := r.Quality.Measures.Rows[0].Cells
		add(first[0].Text, first[1])
	}
	if fit := r.Result.Regression; fit != nil {
		add(capital(r.Units)+" in the fit", figure.Bracket(fit.Records, figure.Count))
	} else if s := r.Result.Statistics; s != nil && r.Kind == training.Describe {
		add(capital(r.Units)+" counted", figure.Bracket(counted(s), figure.Count))
	}
	if p := r.Privacy; p.Void != "" {
		all = append(all, headline{"Privacy", "None", "no guarantee"})
	} else {
		all = append(all, headline{"Privacy", "ε = " + p.Epsilon, "for " + p.Unit + "; δ\u00a0=\u00a0" + p.Delta})
	}
	var records float64
	for _, site := range r.Task.Clients {
		records += float64(site.Records)
	}
	return append(all, headline{"Sites", fmt.Sprint(len(r.Task.Clients)), figure.Count(records) + " " + r.Units + " declared"})
}
