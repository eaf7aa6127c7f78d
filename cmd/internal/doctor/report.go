package doctor

import (
	"fmt"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/cli"
)

// A Verdict is how a check came out.
type Verdict string

// The verdicts. Only Failed stands in the way of a run.
const (
	OK      Verdict = "ok"
	Warning Verdict = "warning"
	Failed  Verdict = "failed"
)

// A Check is one finding. Unless it is OK, Detail ends with the remedy.
type Check struct {
	Name    string  `json:"name"`
	Verdict Verdict `json:"status"`
	Detail  string  `json:"detail"`
}

type report struct {
	OK       bool      `json:"ok"`
	Checks   []Check   `json:"checks"`
	Estimate *Estimate `json:"estimate"` // nil if the task cannot run

	wrongSettings bool
}

func (r *report) add(name string, verdict Verdict, format string, args ...any) {
	r.Checks = append(r.Checks, Check{name, verdict, fmt.Sprintf(format, args...)})
}

func (r *report) failSetting(name string, err error) {
	r.add(name, Failed, "%v", err)
	r.wrongSettings = true
}

// print returns an error if any check failed.
func (r *report) print(out *cli.Output) error {
	var rows, failed []string
	for _, check := range r.Checks {
		label := fmt.Sprintf("%-7s  %s", check.Verdict, check.Name)
		for line := range strings.SplitSeq(check.Detail, "\n") {
			rows, label = append(rows, label, line), ""
		}
		if check.Verdict == Failed {
			failed = append(failed, check.Name)
		}
	}
	text := cli.Table(rows...)
	if r.Estimate != nil {
		text += "\n" + r.Estimate.String()
	}
	r.OK = failed == nil
	if err := out.Result(r, text); err != nil || r.OK {
		return err
	}
	err := fmt.Errorf("not ready to run; mend: %s", strings.Join(slices.Compact(failed), ", "))
	if r.wrongSettings {
		return cli.Usage(err)
	}
	return err
}

func formatBytes(count float64) string {
	for _, unit := range []string{"bytes", "kB", "MB", "GB"} {
		if count < 999.5 {
			return fmt.Sprintf("%.3g %s", count, unit)
		}
		count /= 1000
	}
	return fmt.Sprintf("%.1f TB", count)
}
