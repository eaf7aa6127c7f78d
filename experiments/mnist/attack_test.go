package main

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/experiments/internal/clitest"
	"github.com/coinfold/coinfold/experiments/internal/membership"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/noise"
)

func attackRun(t *testing.T, data, arguments string) attackResult {
	t.Helper()
	return clitest.JSON[attackResult](t, program(), append(strings.Fields("attack "+arguments), "--data", data, "--out", t.TempDir()),
		"attack_success", "baseline_success", "trials", "epsilon")
}

func attackSmallRecords(t *testing.T) *attackRecords {
	t.Helper()
	sets, err := smallSets()
	must(t, err)
	records, err := newAttackRecords(sets["train"], 1)
	must(t, err)
	return records
}

func TestAttackBreaksSampleAndScaleForEveryNeighbour(t *testing.T) {
	data := smallMNIST(t)
	for _, flags := range []string{
		"--neighbour remove --truncation probabilistic", "--neighbour same-distribution", "--neighbour different-label --repair snap",
	} {
		r := attackRun(t, data, "--scale 45.5 --trials 20 "+flags)
		if r.AttackSuccess != 1 || r.BaselineSuccess > 0.8 || r.Trials != 20 || r.Epsilon != nil || !r.Simulated {
			t.Errorf("%s: %+v", flags, r.Result)
		}
	}
}

func TestAttackByLikelihoodRatioBreaksGuardBits(t *testing.T) {
	r := attackRun(t, smallMNIST(t), "--scale 45 --trials 20 --repair guard-bits")
	if r.LikelihoodRatioSuccess != 1 || r.AttackSuccess != r.BaselineSuccess || r.BaselineSuccess > 0.8 {
		t.Errorf("%+v", r.Result)
	}
}

func TestAttackOnSecureNoiseIsTheAnalyticBaseline(t *testing.T) {
	r := attackRun(t, smallMNIST(t), "--scale 3 --trials 80 --noise dng")
	want := math.Erfc(-r.Distance/6/math.Sqrt2) / 2
	if r.AttackSuccess != r.BaselineSuccess || math.Abs(r.AnalyticSuccess-want) > 0.01 || math.Abs(r.BaselineSuccess-want) > 0.12 ||
		r.Epsilon == nil || r.AuditEpsilon > *r.Epsilon || r.EpsilonAssumption == "" {
		t.Errorf("%+v, want a success near %.3f", r.Result, want)
	}
}

func TestAttackNeighboursDifferInOneRecord(t *testing.T) {
	const norm = 0.5 // below every gradient's, so each counts at exactly this length
	records, random := attackSmallRecords(t), seeded.Stream(1, "test")
	for range 20 {
		batch, err := records.draw(random)
		must(t, err)
		trial := attackTrial{batch: batch, pairs: map[attackPairKey]attackPair{}}
		for _, kind := range attackNeighbours {
			distance := trial.pair(&attackCell{attackLevel: attackLevel{Clip: norm}, Neighbour: kind}).distance
			if distance == 0 || distance > 2*norm || (kind == attackRemove && math.Abs(distance-norm) > 1e-3) {
				t.Fatalf("%s: the sums are %g apart", kind, distance)
			}
		}
		common, own := batch.members(attackDifferentLabel)
		for _, i := range append(common, own[0]...) {
			if batch.records.Label(i) == batch.records.Label(own[1][0]) {
				t.Fatalf("the different label %g is in the batch", batch.records.Label(i))
			}
		}
	}
}

// The attacker's candidate must be, bit for bit, the sum that the real client uploads.
func TestAttackLiveReleaseIsTheCandidatePlusFreshScaledNoise(t *testing.T) {
	batch, err := attackSmallRecords(t).draw(seeded.Stream(2, "test"))
	must(t, err)
	cell := attackCell{attackLevel: attackLevel{Clip: 2, Scale: 7.5}, Neighbour: attackDifferentLabel}
	cell.Target = membership.Target{Noise: membership.Victim, Scaling: noise.Scaling{Method: noise.IrwinHall, Repair: noise.Snap}}
	must(t, cell.prepare(nil))
	pair := (&attackTrial{batch: batch, pairs: map[attackPairKey]attackPair{}}).pair(&cell)
	common, own := batch.members(cell.Neighbour)
	var previous []int64
	for _, truth := range []int{0, 1, 1} {
		release, err := (&attackCommand{Seed: 1}).liveRelease(t.Context(), &cell, batch.records.Subset(append(common, own[truth]...)))
		must(t, err)
		for i, candidate := range pair.candidates {
			reachable := true
			for j, value := range candidate {
				reachable = reachable && cell.game.Attacker.Reachable(release[j]-value)
			}
			if reachable != (i == truth) {
				t.Errorf("batch %d was released, and batch %d is reachable: %t", truth, i, reachable)
			}
		}
		if slices.Equal(release, previous) {
			t.Error("two live releases have the same noise")
		}
		previous = release
	}
}

func TestAttackSweepHoldsWhatOneSettingGives(t *testing.T) {
	data := smallMNIST(t)
	sweep := attackRun(t, data, "--trials 2 --clip 20 --noise sample-and-scale --truncation floor --repair none")
	if rows := readCSV(t, filepath.Join(filepath.Dir(sweep.Report), "attack.csv")); len(sweep.Cells) != 15 || len(rows) != 16 {
		t.Fatalf("%d cells and %d rows, want five scales by three neighbours", len(sweep.Cells), len(rows))
	}
	one := attackRun(t, data, "--trials 2 --clip 20 --scale 30 --neighbour different-label")
	if !slices.ContainsFunc(sweep.Cells, func(cell attackCell) bool { return cell == one.attackCell }) {
		t.Errorf("the sweep lacks %+v", one.attackCell)
	}
}

func TestAttackRefusesWrongSettings(t *testing.T) {
	clitest.Refused(t, program, map[string]string{
		"attack --scale 0":                  "--scale is 0",
		"attack --scale NaN":                "--scale is NaN",
		"attack --scale 1e-5":               "grid steps",
		"attack --clip=-1":                  "--clip is -1",
		"attack --trials 0":                 "--trials is 0",
		"attack --neighbour twin":           `--neighbour "twin" is unknown`,
		"attack --noise dice":               `unknown noise "dice"`,
		"attack --truncation up":            `truncation "up" is unknown`,
		"attack --noise coin --repair snap": "--repair is an option of sample-and-scale",
	})
}
