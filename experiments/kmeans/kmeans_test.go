package main

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/experiments/internal/clitest"
)

func run(t *testing.T, arguments string) result {
	t.Helper()
	return clitest.JSON[result](t, program(), append(strings.Fields(arguments), "--out", t.TempDir()),
		"attack_success", "baseline_success", "trials", "epsilon")
}

func TestCandidatesAreThePlainClusterSums(t *testing.T) {
	q := newQuery(700, 1, orchardPrecision, encodeUser)
	rapid.Check(t, func(t *rapid.T) {
		var c centroids
		for i := range c {
			c[i] = point{float64(rapid.IntRange(0, 997).Draw(t, "x")) / 997, float64(rapid.IntRange(0, 991).Draw(t, "y")) / 991}
		}
		removed := rapid.IntRange(0, len(q.users)-1).Draw(t, "removed")
		for without, got := range q.candidates(&c, removed) {
			want := make([]int64, valuesPerRound)
			for i, p := range q.users {
				if without == 0 || i != removed {
					for j, value := range []float64{p.x, p.y, 1} {
						want[valuesPerCluster*c.nearest(p)+j] += int64(value * (1 << orchardPrecision))
					}
				}
			}
			if !slices.Equal(got, want) {
				t.Fatalf("candidate %d is %v, want %v", without, got, want)
			}
		}
	})
}

func TestCentroidsFollowTheRelease(t *testing.T) {
	c := firstCentroids
	query{steps: 10}.move(&c, []int64{10, 30, 40, -5, 90, 20, 3, 3, -1})
	if want := (centroids{{0.25, 0.75}, {0, 1}, firstCentroids[2]}); c != want {
		t.Errorf("got %v, want %v", c, want)
	}
}

func TestAttackBreaksSampleAndScale(t *testing.T) {
	for _, flags := range []string{"--truncation floor", "--truncation probabilistic", "--floating-point"} {
		r := run(t, "--epsilon 0.1 --trials 300 --points 500 "+flags)
		if r.AttackSuccess < 0.99 || r.BaselineSuccess > 0.7 || r.AuditEpsilon <= r.ClaimedEpsilon || r.Epsilon != nil {
			t.Errorf("%s: %+v", flags, r.cell)
		}
	}
}

func TestSecureNoiseLeavesOnlyTheAnalyticBaseline(t *testing.T) {
	for _, backend := range []string{"coin", "table", "dng"} {
		r := run(t, "--epsilon 0.3 --points 100 --noise "+backend)
		if r.AttackSuccess != r.BaselineSuccess || math.Abs(r.BaselineSuccess-r.AnalyticSuccess) > 0.03 ||
			r.Epsilon == nil || *r.Epsilon != 4.5 || r.AuditEpsilon > *r.Epsilon {
			t.Errorf("%s: %+v", backend, r.cell)
		}
	}
}

// A quarter of the users have two even coordinates, which noise of scale 2 hides as well as correct noise does.
func TestUsersWhoRoundEscapeAtAPowerOfTwo(t *testing.T) {
	r := run(t, "--epsilon 0.5 --points 2000 --encoding user")
	if want := 0.75 + 0.25*r.AnalyticSuccess; math.Abs(r.AttackSuccess-want) > 0.02 {
		t.Errorf("success is %g, want %g", r.AttackSuccess, want)
	}
}

func TestSweepWritesItsReportAndRepeats(t *testing.T) {
	const arguments = "--trials 5 --points 50 --rounds 2 --noise sample-and-scale --truncation floor --encoding user"
	r := run(t, arguments)
	if len(r.Cells) != 2*len(fixedEpsilons) || !slices.Equal(r.Cells, run(t, arguments).Cells) {
		t.Errorf("the sweep has %d cells, or they differ between runs", len(r.Cells))
	}
	for _, name := range []string{"report.html", "kmeans.csv", "attack-kmeans.png", "attack-kmeans-rounds.png", "attack-kmeans-audit.png"} {
		if _, err := os.Stat(filepath.Join(filepath.Dir(r.Report), name)); err != nil {
			t.Error(err)
		}
	}
}

func TestWrongSettingsAreUsageErrors(t *testing.T) {
	clitest.Refused(t, program, map[string]string{
		"--epsilon 0":                         "--epsilon is 0",
		"--epsilon NaN":                       "--epsilon is NaN",
		"--epsilon 1e9":                       "under one grid step",
		"--trials 0":                          "--trials is 0",
		"--points 0":                          "--points is 0",
		"--rounds 21":                         "--rounds is 21",
		"--noise dice":                        `unknown noise "dice"`,
		"--truncation up":                     `truncation "up" is unknown`,
		"--encoding late":                     `--encoding "late" is unknown`,
		"--noise coin --repair snap":          "--repair is an option of sample-and-scale",
		"--floating-point --truncation floor": "--floating-point has no",
	})
}
