package draft

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/training"
)

const publicNotice = `# What a record is. The names, ranges and values here came from the sample. They are
# PUBLIC, and epsilon does not cover them: the sample must be synthetic or publishable.
# Read them over before you share this file. docs/data.md explains each key.
`

const modelNotice = `# What a record is, as the model's file declares it. The columns give the weights their
# meaning, so leave them as they are. docs/data.md explains each key.
`

// firstTable matches from the comment above a file's first table, and dataTable
// the table [data] with no keys. The next two match what a task with no training, or no model, leaves empty.
var (
	firstTable = regexp.MustCompile(`(?m)(^#.*\n)*^\[`)
	dataTable  = regexp.MustCompile(`(?m)(^#.*\n)*^\[data\]\n+`)
	noTraining = regexp.MustCompile(`(?m)(^#.*\n)*^(\[training\]\n(.+\n)*\n|noise_multiplier = 0\.0\n)`)
	noModel    = regexp.MustCompile(`(?m)(^#.*\n)*^\[model\]\n(.+\n)*\n`)
	// firstAnalysis matches a drafted analysis, from its comment to its last key.
	firstAnalysis = regexp.MustCompile(`(?m)(^#.*\n)*^\[\[analyses\]\]\n(.+\n)*(\n\[\[analyses\.references\]\]\n(.+\n)*)*`)
)

// Text writes a task whose data is the draft's. That part comes first, with the
// draft's remarks, since it is what the reader must check.
func (d *Draft) Text(task *training.Task) ([]byte, error) {
	rest := *task
	rest.Data = dataset.Schema{}
	text, err := rest.Marshal()
	if err != nil {
		return nil, err
	}
	text = dataTable.ReplaceAll(text, nil)
	if task.Training.Rounds == 0 {
		text = noTraining.ReplaceAll(text, nil)
	}
	if task.Model.Loss == "" {
		text = noModel.ReplaceAll(text, nil)
	}
	if len(task.Analyses) == 1 {
		text = firstAnalysis.ReplaceAllLiteral(text, []byte(analysisTable(task.Analyses[0])))
	}
	at := firstTable.FindIndex(text)[0]
	text = bytes.Join([][]byte{text[:at], []byte(d.dataTable()), text[at:]}, nil)
	written, err := training.Parse(text)
	if err != nil {
		return nil, err
	}
	if written.Hash() != task.Hash() {
		return nil, errors.New("the drafted task does not read back as it was written; check the sample for names with unusual characters")
	}
	return text, nil
}

func analysisTable(a training.Analysis) string {
	var text section
	text.WriteString("[[analyses]]\n")
	text.key("docs/task-file.md explains each kind.", "kind", quote(a.Kind))
	text.key("logistic gives odds ratios, linear differences, and poisson rate ratios.", "family", quote(string(a.Family)))
	text.key("The groups to compare.", "by", quote(a.By))
	text.key("All follow-up ends at this time.", "horizon", decimal(a.Horizon))
	var references [][2]string
	for _, reference := range a.References {
		references = append(references, [2]string{fmt.Sprintf("{ column = %s, value = %s }", quote(reference.Column), quote(reference.Value))})
	}
	text.key("The value that each category's others are compared with.", "references", remarked(references))
	text.key("The bins of each number's histogram.", "bins", strconv.Itoa(a.Bins))
	text.key("The part of the budget that it takes.", "share", decimal(a.Share))
	text.key("Each party checks this against the budget.", "noise_multiplier", decimal(a.NoiseMultiplier))
	return text.String()
}

// comments returns what to say of the label, its two classes and the columns.
func (d *Draft) comments() (label, classes, columns string) {
	const held = "A number outside its range is read as the nearer end"
	label, classes = "The column to predict.", "The model gives the risk of the second."
	columns = "The inputs. " + held + ", and a value that\n# is not listed as \"other\". Remove any column that is not known when a prediction is needed."
	fitted := "The inputs. " + held + ". A row with a gap,\n# or with a value that is not listed, is left out of the fit."
	switch d.analysis {
	case training.Describe:
		return "A further column to describe.", "Its classes.", "The columns to describe. " + held + ",\n# and a value that is not listed as \"other\"."
	case training.Regress:
		return "The outcome.", "The odds are those of the second.", fitted
	case training.Survival:
		return "Whether follow-up ended in the event.", "The second is the event, and the first is censored.", fitted
	case training.Validate:
		columns = "The model's inputs."
	}
	if len(d.Schema.Classes) > 2 {
		classes = "The model gives the probability of each."
	}
	return label, classes, columns
}

func (d *Draft) dataTable() string {
	s := d.Schema
	var text section
	notice, key := publicNotice, text.key
	if d.Model != nil {
		notice = modelNotice
	}
	text.WriteString(notice + "[data]\n")
	label, classes, columns := d.comments()
	key(label+" A row with no label is left out.", "label", quote(s.Label))
	key(classes, "classes", list(s.Classes))
	var mapped []string
	for _, class := range s.LabelValues {
		mapped = append(mapped, fmt.Sprintf("{ class = %s, values = %s }", quote(class.Class), list(class.Values)))
	}
	key("The labels that mean a class.", "label_values", "["+strings.Join(mapped, ", ")+"]")
	key("The class of any other label, such as one that the sample lacks.", "other_class", quote(s.OtherClass))
	key("The label is read as its natural logarithm, which label_range bounds.", "label_log", strconv.FormatBool(s.LabelLog))
	key("The label is a number, within this range.", "label_range", ends(s.LabelRange))
	key("The column with the time to the event, or to the end of follow-up.", "time", quote(s.Time))
	var conditions [][2]string
	for _, c := range s.Where {
		conditions = append(conditions, [2]string{fmt.Sprintf("{ column = %s, is = %s, values = %s }", quote(c.Column), quote(c.Is), list(c.Values))})
	}
	key("The cohort: the rows that meet every condition. A gap meets none.", "where", remarked(conditions))
	key("The model's inputs.", "features", list(s.Features))
	key("The shape of a record.", "shape", strings.ReplaceAll(fmt.Sprint(s.Shape), " ", ", "))
	key("The columns of a file that has no header row, in order.", "header", list(s.Header))
	key("Codes for a gap in any column, beside an empty cell, NA, ? and the like.", "missing", list(s.Missing))
	key("The decimal mark, where a number such as 1,234 could be read either way.", "decimal", quote(s.Decimal))

	var inputs, ignored [][2]string
	for _, column := range s.Columns {
		inputs = append(inputs, [2]string{columnText(column), d.remarks[column.Name]})
	}
	for _, name := range s.Ignore {
		ignored = append(ignored, [2]string{quote(name), d.remarks[name]})
	}
	key(columns, "columns", remarked(inputs))
	key("Columns that are left out.", "ignore", remarked(ignored))
	return text.String() + "\n"
}

func columnText(c dataset.Column) string {
	text := "{ name = " + quote(c.Name)
	for _, key := range [][2]string{
		{"days", list(c.Days)}, {"date_format", quote(c.DateFormat)}, {"product", list(c.Product)}, {"curve", quote(c.Curve)}, {"knots", ends(c.Knots)},
		{"log", strconv.FormatBool(c.Log)}, {"plus", decimal(c.Plus)}, {"prefixes", strconv.FormatBool(c.Prefixes)},
		{"values", list(c.Values)}, {"range", ends(c.Range)}, {"missing", list(c.Missing)}, {"text_is_gap", strconv.FormatBool(c.TextIsGap)},
	} {
		if !isZero(key[1]) {
			text += ", " + key[0] + " = " + key[1]
		}
	}
	return text + " }"
}
