package aggregator_test

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"math"
	"os"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/training"
)

// Every test stops or finishes its parties, so nothing may outlive them.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// running is a federation's processes, and the rounds that each aggregator published.
type running struct {
	*testbed.Federation
	t           *testing.T
	aggregators []*testbed.Process[aggregator.Result]
	clients     []*testbed.Process[client.Result]
	monitors    []aggregator.Monitor
	linger      time.Duration

	mutex  sync.Mutex
	rounds [][]aggregator.Round
}

func prepare(t *testing.T, aggregators, clients, rounds int, adjust ...func(*training.Task)) *running {
	t.Parallel()
	return &running{
		Federation:  testbed.New(t, aggregators, clients, rounds, adjust...),
		t:           t,
		aggregators: make([]*testbed.Process[aggregator.Result], aggregators),
		clients:     make([]*testbed.Process[client.Result], clients),
		monitors:    make([]aggregator.Monitor, aggregators),
		rounds:      make([][]aggregator.Round, aggregators),
	}
}

func (r *running) startAggregator(index int) {
	r.aggregators[index] = r.Aggregator(index, func(config *aggregator.Config) {
		config.Monitor, config.Linger = &r.monitors[index], r.linger
		config.OnRound = func(round aggregator.Round) {
			r.mutex.Lock()
			defer r.mutex.Unlock()
			r.rounds[index] = append(r.rounds[index], round)
		}
	})
}

func (r *running) startAggregators() {
	for index := range r.aggregators {
		r.startAggregator(index)
	}
}

// startClients gives the first clients the sources named, and the rest the usual one.
func (r *running) startClients(sources ...training.Source) {
	for index := range r.clients {
		if index >= len(sources) {
			sources = append(sources, testbed.NewSource(index))
		}
		r.clients[index] = r.Client(index, sources[index])
	}
}

// awaitStatus waits until every aggregator's status satisfies holds.
func (r *running) awaitStatus(what string, holds func(aggregator.Status) bool) {
	r.t.Helper()
	for index := range r.monitors {
		testbed.Eventually(r.t, what, func() bool { return holds(r.monitors[index].Status()) })
	}
}

func (r *running) awaitRounds(rounds int) {
	r.t.Helper()
	r.awaitStatus("rounds", func(s aggregator.Status) bool { return s.Rounds == rounds })
}

// finish waits for everyone that was started, and checks that all hold one model.
func (r *running) finish() aggregator.Result {
	r.t.Helper()
	first := r.aggregators[0].Result()
	for _, process := range r.aggregators {
		result := process.Result()
		file, err := os.ReadFile(result.ModelPath)
		testbed.Must(r.t, err)
		if hash := sha256.Sum256(file); hex.EncodeToString(hash[:]) != first.ModelSHA256 ||
			!slices.Equal(result.Weights, first.Weights) || result.ReleasesCharged != first.ReleasesCharged {
			r.t.Fatal("the aggregators ended differently")
		}
	}
	for _, process := range r.clients {
		if process != nil && process.Result().ModelSHA256 != first.ModelSHA256 {
			r.t.Fatal("a client ended with another model")
		}
	}
	return first
}

// wantPlainSums checks that each release is the sum of its cohort, and returns the cohorts.
func (r *running) wantPlainSums() (cohorts [][]int) {
	r.t.Helper()
	for _, round := range slices.Concat(r.rounds...) {
		if want := testbed.Sum(round.Cohort...); !slices.Equal(round.Release, want) {
			r.t.Fatalf("round %d opened %v, want %v", round.Number, round.Release, want)
		}
	}
	for _, round := range r.rounds[0] {
		cohorts = append(cohorts, round.Cohort)
	}
	return cohorts
}

func (r *running) wantCohorts(want ...[]int) {
	r.t.Helper()
	if got := r.wantPlainSums(); !slices.EqualFunc(got, want, slices.Equal) {
		r.t.Fatalf("the cohorts were %v, want %v", got, want)
	}
}

func TestWithNoiseOffTheOpenedSumIsThePlainSum(t *testing.T) {
	if slices.Min(testbed.Sum(0, 1, 2, 3)) >= 0 {
		t.Fatal("the sum has no negative value")
	}
	for name, aggregators := range map[string]int{"two": 2, "three": 3, "sixteen": 16} {
		t.Run(name, func(t *testing.T) {
			r := prepare(t, aggregators, 4, 3)
			r.startAggregators()
			r.startClients()
			result := r.finish()
			everyone := []int{0, 1, 2, 3}
			r.wantCohorts(everyone, everyone, everyone)
			if result.Rounds != 3 || result.Epsilon != nil {
				t.Errorf("%d rounds at ε %v, want 3 and no guarantee", result.Rounds, result.Spent)
			}
		})
	}
}

func TestWeightsFollowTheUpdateRuleAppliedInTheClear(t *testing.T) {
	r := prepare(t, 2, 2, 4, func(task *training.Task) { task.Training.Average, task.Training.LearningRateDecay = 0.5, 0.5 })
	r.startAggregators()
	r.startClients()
	plan, err := r.Task.Plan()
	testbed.Must(t, err)
	plain, err := plan.NewServer()
	testbed.Must(t, err)
	for release := range 4 {
		testbed.Must(t, plain.Apply(release, testbed.Sum(0, 1), []int{0, 1}))
	}
	if got := r.finish().Weights; !slices.Equal(got, plain.Weights()) {
		t.Errorf("got weights %v, want %v", got, plain.Weights())
	}
}

func TestEmptyBatchZeroGradientAndNaNGradientGiveNormalRounds(t *testing.T) {
	r := prepare(t, 2, 4, 2)
	r.startAggregators()
	r.startClients(
		&testbed.Source{Count: 0},
		&testbed.Source{Count: 4, Gradient: make([]float32, testbed.Parameters)},
		&testbed.Source{Count: 4, Gradient: slices.Repeat([]float32{float32(math.NaN())}, testbed.Parameters)})
	if r.finish().Rounds != 2 {
		t.Fatal("a round is missing")
	}
	for _, round := range r.rounds[0] {
		if len(round.Cohort) != 4 || !slices.Equal(round.Release, testbed.Sum(3)) {
			t.Errorf("round %d: cohort %v opened %v", round.Number, round.Cohort, round.Release)
		}
	}
}

// noiseOf returns what each published release holds beyond the plain sum.
func noiseOf(rounds []aggregator.Round) (samples []int64) {
	for _, round := range rounds {
		for i, plain := range testbed.Sum(round.Cohort...) {
			samples = append(samples, round.Release[i]-plain)
		}
	}
	return samples
}

// wantFresh fails if samples repeat. Of 500 samples at deviation 2^21, more than
// ten coincide with probability under 1e-20.
func wantFresh(t *testing.T, samples []int64) {
	t.Helper()
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(samples)))); distinct < len(samples)-10 {
		t.Errorf("only %d of %d noise samples are distinct", distinct, len(samples))
	}
}

func TestJointNoiseHasTheTasksDeviation(t *testing.T) {
	for name, aggregators := range map[string]int{"coin": 2, "table": 3} {
		t.Run(name, func(t *testing.T) {
			const rounds = 10
			r := prepare(t, aggregators, 2, rounds, testbed.WithNoise(name))
			r.startAggregators()
			r.startClients()
			if result := r.finish(); result.Epsilon == nil || *result.Epsilon > r.Task.Privacy.Epsilon {
				t.Errorf("spent %v of %v", result.Spent, r.Task.Privacy.Epsilon)
			}
			samples, squares := noiseOf(r.rounds[0]), 0.0
			for _, sample := range samples {
				squares += math.Pow(float64(sample)/(2<<20), 2)
			}
			// A chi-square with 480 degrees of freedom leaves this range with probability under 1e-9.
			if variance := squares / float64(len(samples)); variance < 0.63 || variance > 1.48 {
				t.Errorf("the noise has %.2f times the task's variance", variance)
			}
			wantFresh(t, samples)
		})
	}
}

func TestInvariant8TheTasksSeedDoesNotReachTheNoise(t *testing.T) {
	r := prepare(t, 2, 1, 2, testbed.WithNoise("table"))
	for range 2 {
		for _, dir := range []string{r.AggregatorDir(0), r.AggregatorDir(1), r.ClientDir(0)} {
			testbed.Must(t, os.RemoveAll(dir))
		}
		r.startAggregators()
		r.startClients()
		r.finish()
	}
	wantFresh(t, noiseOf(r.rounds[0]))
}

func TestDPBREMRunsOverTheNetworkAndSurvivesAClientRestart(t *testing.T) {
	r := prepare(t, 2, 2, 4, func(task *training.Task) {
		task.Training = training.DefaultTraining(training.DPBREM)
		task.Training.Rounds, task.Training.SampleRate = 4, 1
	})
	r.startAggregators()
	r.startClients(testbed.Gate(0, testbed.Permits(2)))
	r.awaitRounds(2)
	r.clients[0].Stop()
	r.clients[0] = r.Client(0, testbed.NewSource(0))
	got := r.finish().Weights

	plan, err := r.Task.Plan()
	testbed.Must(t, err)
	plain, err := plan.NewServer()
	testbed.Must(t, err)
	var learners [2]*training.Learner
	for index := range learners {
		learners[index], err = plan.NewLearner(index, testbed.NewSource(index))
		testbed.Must(t, err)
	}
	for release := range 4 {
		sum := make([]int64, testbed.Parameters)
		for _, learner := range learners {
			update, err := learner.Update(t.Context(), release, plain.Broadcast())
			testbed.Must(t, err)
			for i, value := range update {
				sum[i] += int64(value)
			}
		}
		testbed.Must(t, plain.Apply(release, sum, []int{0, 1}))
	}
	if !slices.Equal(got, plain.Weights()) {
		t.Error("the weights differ from those of an unbroken run in the clear")
	}
}

func TestWrongSettingsAreRefusedAtOnce(t *testing.T) {
	r := prepare(t, 2, 1, 1)
	for want, change := range map[string]func(*aggregator.Config){
		"Config.AllowInsecure":     func(c *aggregator.Config) { c.AllowInsecure = false },
		"is not in the task file":  func(c *aggregator.Config) { c.Key = testbed.NewKey(t) },
		`key of client "client-0"`: func(c *aggregator.Config) { c.Key = r.ClientKeys[0] },
		"no task":                  func(c *aggregator.Config) { c.Task = nil },
		"no Ed25519 private key":   func(c *aggregator.Config) { c.Key = nil },
		"no state folder":          func(c *aggregator.Config) { c.StateDir = "" },
	} {
		err := r.Aggregator(0, change).Err()
		testbed.WantError(t, err, want)
		if !errors.Is(err, aggregator.ErrSettings) {
			t.Errorf("%v is not marked as a wrong setting", err)
		}
	}
}

func TestCancellingStopsEveryoneInTheMiddleOfDrawingNoise(t *testing.T) {
	r := prepare(t, 2, 1, 50, testbed.WithNoise("coin"), func(task *training.Task) { task.Model.Tensors[0].Shape = []int{1 << 20} })
	r.startAggregators()
	r.startClients()
	r.awaitStatus("the wait for noise", func(s aggregator.Status) bool { return s.Phase == aggregator.PhaseNoise })
	r.clients[0].Stop()
	for index, process := range r.aggregators {
		process.Stop()
		if status := r.monitors[index].Status(); !errors.Is(process.Err(), context.Canceled) || status.Running || status.ReleasesCharged != 0 {
			t.Errorf("stopped with %v after %d charges", process.Err(), status.ReleasesCharged)
		}
	}
}

func TestLogsHoldNoKeyOrBatchSize(t *testing.T) {
	r := prepare(t, 2, 1, 2, func(task *training.Task) { task.Clients[0].Records = 7919 })
	r.startAggregators()
	r.startClients(&testbed.Source{Count: 7919})
	r.finish()
	// Every attribute must be one that is known to be public.
	public := []string{"time", "level", "msg", "at", "name", "address", "peer", "reason", "error", "for", "phase",
		"round", "rounds", "of", "clients", "releases_charged", "epsilon", "transport", "step"}
	for _, match := range attribute.FindAllStringSubmatch(r.Log.String(), -1) {
		if key, value := match[1], match[2]; !slices.Contains(public, key) || value == "7919" || secretLike.MatchString(value) {
			t.Errorf("the log holds %s=%s", key, value)
		}
	}
	if r.Log.Count("round finished") != 4 {
		t.Error("the log lacks the rounds")
	}
}

var (
	attribute  = regexp.MustCompile(`(\w+)=("(?:[^"\\]|\\.)*"|\S*)`)
	secretLike = regexp.MustCompile(`[0-9A-Za-z+/]{22}|\\x|\[\d+ \d+`)
)
