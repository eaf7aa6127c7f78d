package flagg

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/internal/task/draft"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// analysisFlags are those of flagg new that say what is studied.
type analysisFlags struct {
	Columns    list     `placeholder:"NAME,..." sep:"none" help:"The inputs, in order (default: every usable column). Columns that other flags name are added."`
	Person     string   `placeholder:"COLUMN" help:"The column that identifies a person. Epsilon then holds for all of a person's rows."`
	PersonRows int      `placeholder:"M" help:"Up to this many of a person's rows weigh alike (default 1, which describes the average person)."`
	Where      []string `placeholder:"CONDITION" sep:"none" help:"A condition of the cohort, such as 'age >= 65', 'sex = F' or 'ward != a,b'. Repeat it for more."`
	Log        list     `placeholder:"NAME,..." sep:"none" help:"Numbers, or the label, to take the logarithm of."`
	Days       []string `placeholder:"NAME=FROM,TO" sep:"none" help:"A new column: the days between two columns of dates. Repeat it for more."`
	DateFormat string   `placeholder:"FORMAT" help:"How those dates are written, such as DD/MM/YYYY (default: from the sample)."`
	Prefix     list     `placeholder:"COLUMN=LENGTH" sep:"none" help:"Group a column's codes by their first characters."`
	Product    []string `placeholder:"A,B" sep:"none" help:"Add the product of two inputs. Repeat it for more."`
	Curved     list     `placeholder:"NAME,..." sep:"none" help:"Numbers whose effect may bend."`

	By        string   `placeholder:"COLUMN" help:"For describe and survival: the groups to compare."`
	Family    string   `placeholder:"NAME" help:"For regress: logistic, linear or poisson (default: from the label)."`
	Reference []string `placeholder:"COLUMN=VALUE" sep:"none" help:"For regress and survival: the value that a category's others are compared with. Repeat it for more."`
	Time      string   `placeholder:"COLUMN" help:"For survival: the time to the event or to the end of follow-up. It may be a name from --days."`
	Horizon   *float64 `placeholder:"TIME" help:"For survival: when all follow-up ends (default: near the end of the sample's)."`
	Model     string   `placeholder:"FILE" help:"For validate: the finished model. It is copied into DIR."`
}

// checkAnalysis refuses flags that the analysis has no use for, and asks for those that it needs.
func (c *newCommand) checkAnalysis() error {
	const predict, describe, regress, survival, validate = training.Predict, training.Describe, training.Regress, training.Survival, training.Validate
	drafts, models := []string{predict, describe, regress, survival}, []string{predict, regress, survival}
	for _, flag := range []struct {
		name         string
		given        bool
		suits, needs []string
	}{
		{"model", c.Model != "", []string{validate}, []string{validate}},
		{"time", c.Time != "", []string{survival}, []string{survival}},
		{"horizon", c.Horizon != nil, []string{survival}, nil},
		{"family", c.Family != "", []string{regress}, nil},
		{"by", c.By != "", []string{describe, survival}, nil},
		{"reference", len(c.Reference) > 0, []string{regress, survival}, nil},
		{"like", c.Like != "", append(drafts, validate), drafts},
		{"label", strings.TrimSpace(c.Label) != "", drafts, models},
		{"positive", len(c.Positive) > 0, drafts, nil},
		{"regression", c.Regression, []string{predict, describe, regress}, nil},
		{"classification", c.Classification, drafts, nil},
		{"columns", len(c.Columns) > 0, drafts, nil},
		{"ignore", len(c.Ignore) > 0, drafts, nil},
		{"log", len(c.Log) > 0, drafts, nil},
		{"days", len(c.Days) > 0, drafts, nil},
		{"prefix", len(c.Prefix) > 0, drafts, nil},
		{"product", len(c.Product) > 0, models, nil},
		{"curved", len(c.Curved) > 0, models, nil},
		{"holdout", c.Holdout != nil && (*c.Holdout != 0 || c.Analysis == validate), models, nil},
		{"hidden", len(c.Hidden) > 0, []string{predict}, nil},
		{"class-weights", len(c.ClassWeights) > 0, []string{predict}, nil},
		{"statistics-only", c.StatisticsOnly, []string{predict}, nil},
	} {
		switch {
		case flag.given && !slices.Contains(flag.suits, c.Analysis):
			return fmt.Errorf("--%s does not suit the analysis %s; remove it, or give --analysis %s", flag.name, c.Analysis, strings.Join(flag.suits, " or "))
		case !flag.given && slices.Contains(flag.needs, c.Analysis):
			return fmt.Errorf("missing flags: --%s, which the analysis %s needs", flag.name, c.Analysis)
		}
	}
	switch {
	case !slices.Contains([]study.Family{"", study.Logistic, study.Linear, study.Poisson}, study.Family(c.Family)):
		return fmt.Errorf("--family is %q; give logistic, linear or poisson", c.Family)
	case c.Label == "" && (len(c.Positive) > 0 || c.Regression || c.Classification):
		return errors.New("--positive, --regression and --classification are about the label; name it with --label, or remove them")
	case c.Person == "" && (len(c.Rows) > 0 || c.PersonRows != 0):
		return errors.New("--rows and --person-rows are for a task on persons; name their column with --person, or remove them")
	case c.DateFormat != "" && len(c.Days) == 0:
		return errors.New("--date-format is for --days; add --days NAME=FROM,TO, or remove it")
	case c.DateFormat != "" && !table.IsDateFormat(strings.ToUpper(c.DateFormat)):
		return fmt.Errorf("--date-format is %q; give YYYY, MM or MMM, and DD with their separators, such as DD/MM/YYYY", c.DateFormat)
	case c.Horizon != nil && (!(*c.Horizon > 0) || math.IsInf(*c.Horizon, 0)):
		return fmt.Errorf("--horizon is %g; give a time above 0, in the unit of --time", *c.Horizon)
	case c.Like == "" && len(c.Records)+len(c.Party) == 0:
		return errors.New("the clients are not known; give --records, as in 4000,3000, or their cards with --party")
	case c.Like == "" && c.Person != "" && len(c.Rows)+len(c.Party) == 0:
		return errors.New("--person needs a bound on each client's rows; give --rows, or a sample with --like")
	}
	return nil
}

// options parses the flags that have several parts.
func (c *newCommand) options() (draft.Options, error) {
	o := draft.Options{
		Analysis: c.Analysis, Like: c.Like, Label: strings.TrimSpace(c.Label), Header: c.Header, Ignore: c.Ignore, Missing: c.Missing,
		Positive: c.Positive, Regression: c.Regression, Classification: c.Classification,
		Columns: c.Columns, Log: c.Log, Curved: c.Curved, Person: c.Person, By: c.By, Time: c.Time,
		DateFormat: strings.ToUpper(c.DateFormat), Family: study.Family(c.Family), Model: c.Model, Epsilon: c.Epsilon,
	}
	if c.Horizon != nil {
		o.Horizon = *c.Horizon
	}
	for _, text := range c.Where {
		condition, err := dataset.ParseCondition(text)
		if err != nil {
			return o, fmt.Errorf("--where: %w", err)
		}
		o.Where = append(o.Where, condition)
	}
	for _, text := range c.Days {
		name, dates, named := halves(text, "=")
		from, to, paired := halves(dates, ",")
		if !named || !paired {
			return o, fmt.Errorf("--days is %q; give a new name and two columns of dates, as in stay=admitted,discharged", text)
		}
		o.Days = append(o.Days, draft.Days{Name: name, From: from, To: to})
	}
	for _, text := range c.Prefix {
		column, digits, ok := halves(text, "=")
		length, err := strconv.Atoi(digits)
		if !ok || err != nil || length < 1 {
			return o, fmt.Errorf("--prefix is %q; give a column and how many characters make a group, as in diagnosis=1", text)
		}
		o.Prefixes = append(o.Prefixes, draft.Prefix{Column: column, Length: length})
	}
	for _, text := range c.Product {
		first, second, ok := halves(text, ",")
		if !ok || strings.Contains(second, ",") {
			return o, fmt.Errorf("--product is %q; give two columns, as in age,smoker", text)
		}
		o.Products = append(o.Products, [2]string{first, second})
	}
	for _, text := range c.Reference {
		column, value, ok := halves(text, "=")
		if !ok {
			return o, fmt.Errorf("--reference is %q; give a column and one of its values, as in smoker=no", text)
		}
		o.References = append(o.References, training.Reference{Column: column, Value: value})
	}
	return o, nil
}

// halves cuts a text at its first separator. It is ok if neither side is blank.
func halves(text, separator string) (before, after string, ok bool) {
	before, after, _ = strings.Cut(text, separator)
	before, after = strings.TrimSpace(before), strings.TrimSpace(after)
	return before, after, before != "" && after != ""
}
