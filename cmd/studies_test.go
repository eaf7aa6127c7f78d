package cmd

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/study"
)

// smokingEffect is the log hazard ratio in a cohort, whose mean age is 60.
const smokingEffect = 1

// cohort has two rows for each person.
func cohort(name string, rows int) string {
	random := seeded.Stream(1, name)
	var csv strings.Builder
	csv.WriteString("patient_id,age,smoker,days,died\n")
	for row := range rows {
		smokes := random.Below(2)
		days := -1000 * math.Log(1-random.Float64()) / math.Exp(smokingEffect*float64(smokes))
		fmt.Fprintf(&csv, "P%d,%d,%s,%.0f,%t\n", row/2, 40+random.Below(41), []string{"no", "yes"}[smokes], min(days, 800), days < 800)
	}
	return csv.String()
}

// findings are the keys that a script reads.
type findings struct {
	Cautions     []string
	Statistics   study.Statistics
	Coefficients []study.Effect
	Curves       []study.SurvivalCurve
	LogRankP     float64 `json:"log_rank_p"`
	Holdout      study.Metrics
}

func (f *federation) findings(text string) (found findings) {
	must(f.T, json.Unmarshal([]byte(text), &found))
	return found
}

// The noise is real, so each figure gets at least eight deviations of room.
func TestEachAnalysisRunsByTheRealProtocolUnderEachTrust(t *testing.T) {
	f := newFederation(t)
	f.write("a.csv", cohort("a", 3000))
	try := func(dir, flags string) findings {
		f.command(0, "flagg new "+dir+" --records 3000 "+flags)
		stdout, _ := f.command(0, "flagg try --json --data a.csv --task "+dir+"/task.toml --out "+dir)
		return f.findings(stdout)
	}
	const like, checked = "--like a.csv --label died ", " --trust honest-majority"

	age := try("table", "--like a.csv --analysis describe --columns age --by smoker --person patient_id"+checked).Statistics
	if math.Abs(*age.Columns[0].Mean-60) > 4 || math.Abs(age.Records-1500) > 200 || len(age.Groups) != 2 {
		t.Errorf("describe gives %+v", age)
	}
	odds := try("odds", like+"--analysis regress --columns smoker --where age>=45").Coefficients[0]
	if want := math.Log(math.Expm1(0.8*math.E) / math.Expm1(0.8)); math.Abs(odds.Estimate-want) > 1.2 || odds.Value != "yes" {
		t.Errorf("regress gives %+v, want %v", odds, want)
	}
	found := try("hazards", like+"--analysis survival --time days --by smoker --columns age"+checked)
	if effect := found.Coefficients[1]; math.Abs(effect.Estimate-smokingEffect) > 0.6 || len(found.Curves) != 2 || found.LogRankP > 1e-3 {
		t.Errorf("survival gives %+v", found)
	}
	if c := *try("again", "--analysis validate --model hazards/model.safetensors").Holdout.Concordance; math.Abs(c-0.62) > 0.12 {
		t.Errorf("validate gives a concordance of %v", c)
	}

	f.write("new.csv", "smoker,age,patient_id\nno,60,=1+1\nyes,60,007\n")
	risks, _ := f.command(0, "flclient predict --model hazards/model.safetensors --data new.csv --at 400 --keep patient_id")
	var low, high float64
	if _, err := fmt.Sscanf(risks, "patient_id,time,risk\n'=1+1,400,%g\n007,400,%g\n", &low, &high); err != nil || math.Abs(low-0.33) > 0.15 || math.Abs(high-0.66) > 0.2 {
		t.Errorf("predict gives %q (%v)", risks, err)
	}
	f.refuses("flclient predict --model hazards/model.safetensors --data new.csv --at 9000", "horizon")
	f.refuses("flclient predict --model odds/model.safetensors --data new.csv --at 400", "not one of survival")
}

// version-3-survival is a study of persons in a cohort, with a holdout. Client ward missed its
// first release, and all were killed after the first of its final rounds. model.safetensors, of version 2, is from another run of it.
func TestAStoredSurvivalStudyResumesAndSaysWhoLeft(t *testing.T) {
	f := stored(t, "version-3-survival")
	f.write("new.csv", "smoker,age\nyes,60\n")
	if risks, _ := f.command(0, "flclient predict --model model.safetensors --data new.csv --at 400"); !strings.HasPrefix(risks, "time,risk\n400,0.6743") {
		t.Errorf("the stored model predicts %q", risks)
	}
	f.resume()
	f.finishAlike()
	found := f.findings(f.processes["ward"].stdout.String())
	if len(found.Curves) != 2 || math.Abs(found.Coefficients[1].Estimate-smokingEffect) > 0.5 || found.Holdout.Records < 150 {
		t.Errorf("ended with %+v", found)
	}
	if !strings.Contains(strings.Join(found.Cautions, " "), `the absent include "ward"`) {
		t.Errorf("the cautions are %q", found.Cautions)
	}
}
