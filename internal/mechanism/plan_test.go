package mechanism

import (
	"context"
	"crypto/sha256"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update"
	"github.com/coinfold/coinfold/internal/update/proof"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
)

func planOf(s Settings) *Plan { return must(must(Settle(s)).Plan()) }

// spy is a backend whose sampler is the spec that it was planned from.
type spy noise.Spec

func (spy) Sample(context.Context, *mpc.Party, []uint64) error { return nil }
func (s spy) Bound() uint64                                    { return uint64(math.Ldexp(20*s.Scale, s.Precision)) }

func init() {
	if err := noise.Register(noise.Backend{Name: "spy", Checked: true, New: func(s noise.Spec) (noise.Sampler, error) { return spy(s), nil }}); err != nil {
		panic(err)
	}
}

func TestInvariant9EveryNumberOfAnyListReachesItsSamplerAndItsProof(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for trial := range 40 {
		s := threeSteps(anyStages(random, false), bounded)
		s.Backend, s.Delta, s.Noise.Precision, s.Noise.Parties, s.Records = "spy", 1e-15, 8, 3, []int{3, 40, 7, 9, 1, 1}[:4+trial%3]
		if trial%2 == 1 {
			s.Noise.Trust, s.Noise.Distribution = mpc.HonestMajority, noise.Laplace
		}
		p := planOf(s)
		params, sizes := p.Protocol()
		epsilon := p.Spent(p.Full())
		if p.Hiding <= MinHiding || p.Hiding != s.HidingFor(epsilon) || p.Noise.Lambda <= 64 || p.Noise.Lambda < must(s.LambdaFor(epsilon)) || p.Insecure() != nil {
			t.Fatalf("h = %d and λ = %d at ε = %v", p.Hiding, p.Noise.Lambda, epsilon)
		}
		if params.Liars != trial%2 || params.Aggregators != 3 || params.Clients != len(s.Records) || params.Budget() != s.Full() || params.Proofs.MaxUploads != 1<<24 {
			t.Fatalf("got %+v", params)
		}
		for index, st := range s.Stages {
			scheme := must(proof.New(proof.Params{Length: st.Length, Aggregators: 3, MaxBound: p.Radius(index, 0, 1), Hiding: p.Hiding}))
			if got := params.Proofs.Schemes[index]; !reflect.DeepEqual(got, scheme) || sizes.Stages[index].Upload != scheme.BodySize() || sizes.Stages[index].Answers != 2*scheme.AnswerSize() {
				t.Errorf("stage %d has the proof %+v, want %+v", index, got, scheme)
			}
			if got := params.Stages[index]; got.HeldOut != (st.Side == HeldOut) || got.Length != st.Length || got.WireBits != p.WireBits(index) {
				t.Errorf("stage %d is %+v", index, got)
			}
			for release := range st.Releases {
				want := s.Noise
				want.Lambda, want.ShareBits = p.Noise.Lambda, p.WireBits(index)
				want.Scale = st.Multiplier * st.Norm * (1 - st.Decay*float64(release)/math.Max(float64(st.Releases-1), 1))
				got := noise.Spec(must(p.Sampler(index, release)).(spy))
				if !near(got.Scale, want.Scale) || params.NoiseScale(index, release) != got.Scale || params.Proofs.Bound(index, release, 2) != s.Radius(index, release, 2) {
					t.Errorf("release %d of %+v has scale %v", release, st, got.Scale)
				}
				if got.Scale = want.Scale; got != want {
					t.Errorf("got %+v, want %+v", got, want)
				}
			}
			for _, release := range []int{-1, st.Releases} {
				if _, err := p.Sampler(index, release); err == nil {
					t.Errorf("release %d of %d has a sampler", release, st.Releases)
				}
			}
		}
	}
}

func TestInvariant9AnAmendedPlanContinuesOnlyWithTheSameStages(t *testing.T) {
	old := planOf(threeSteps())
	if planOf(threeSteps(func(s *Settings) { s.Records = []int{5} })).Continues(old) != nil || planOf(threeSteps(func(s *Settings) { s.Stages = s.Stages[:2] })).Continues(old) == nil {
		t.Error("other clients are refused, or fewer stages are accepted")
	}
	for i, change := range []func(*Stage){
		func(st *Stage) { st.Name = "other" }, func(st *Stage) { st.Releases++ }, func(st *Stage) { st.Length++ }, func(st *Stage) { st.Side = All },
		func(st *Stage) { st.Rate = 0.9 }, func(st *Stage) { st.Multiplier++ }, func(st *Stage) { st.Norm, st.Multiplier = 8, 10 },
	} {
		if planOf(threeSteps(func(s *Settings) { change(&s.Stages[training]) })).Continues(old) == nil {
			t.Errorf("change %d is accepted", i)
		}
	}
}

// hostile is an analysis that gives each record as large a vector as it can.
type hostile struct {
	records []int
	rows    []update.Row
	worked  int
	counted []int
}

func (h *hostile) Records() int { return len(h.records) }

func (h *hostile) Rows() []update.Row { return h.rows }

func (h *hostile) Digests(context.Context) (digests [][sha256.Size]byte, _ error) {
	for _, record := range h.records {
		digests = append(digests, [sha256.Size]byte{byte(record)})
	}
	return digests, nil
}

func (h *hostile) Alter(*round.Job, []int64, func([]int64)) error {
	return errors.New("a secure sum was handed out")
}

func (h *hostile) Feed(_ context.Context, _ *round.Job, d update.Draw, total *update.Total) error {
	h.worked, h.counted = d.Len(), nil
	return total.Fill(func(part *update.Part) error {
		for i := range d.Len() {
			record, weight := d.At(i)
			if weight > 0 {
				h.counted = append(h.counted, h.records[record])
			}
			part.Add(func(out *update.Sink) {
				for j := range out.Values() {
					out.Values()[j] = float32(1+h.records[record]*j%7) * 1e6
				}
				for block := 0; len(out.Values()) == 0 && block < 1+h.records[record]%4; block++ {
					out.Count(block, 99*block)
				}
			}, weight)
		}
		return nil
	})
}

func job(stage, release int) *round.Job {
	j := &round.Job{Attempt: wire.Attempt{Stage: stage}}
	j.Applied[stage] = release
	return j
}

func TestInvariant2NoAnalysisMovesAnyReleaseOfAnyListByMoreThanItsNorm(t *testing.T) {
	random, largest := rand.New(rand.NewPCG(7, 8)), 0.0
	all := random.Perm(100)
	for range 30 {
		s := threeSteps(anyStages(random, false))
		s.Backend, s.Records, s.Holdout, s.Noise.Scaling.Repair = "spy", []int{120}, 0.5, noise.Snap
		p, with, without := planOf(s), &hostile{records: all}, &hostile{records: slices.Delete(slices.Clone(all), 0, 1)}
		larger, smaller := must(p.NewClient(0, with)), must(p.NewClient(0, without))
		if _, err := larger.Vector(t.Context(), job(0, 0)); err == nil {
			t.Fatal("it computed before its records had sides")
		}
		split := must(larger.HoldOut(t.Context(), nil))
		must(smaller.HoldOut(t.Context(), split.State))
		sides := map[int]Side{}
		for index, st := range s.Stages {
			release := random.IntN(st.Releases)
			a, b := must(larger.Vector(t.Context(), job(index, release))), must(smaller.Vector(t.Context(), job(index, release)))
			var moved float64
			for i := range a {
				moved = math.Hypot(moved, float64(int64(a[i]-b[i]))/s.OnGrid(st.NormAt(release)))
			}
			want := map[Side]int{Kept: split.Training.Len(), HeldOut: split.HeldOut.Len(), All: len(all)}[st.Side]
			if largest = max(largest, moved); moved > 1+1e-12 || with.worked != 120 || without.worked != 120 || len(with.counted) != want {
				t.Fatalf("%+v moved by %v norms, with %d records counted and %d and %d worked on", st, moved, len(with.counted), with.worked, without.worked)
			}
			for _, record := range with.counted {
				if side, seen := sides[record]; seen && st.Side != All && side != st.Side {
					t.Fatalf("record %d is on both sides", record)
				} else if st.Side != All {
					sides[record] = st.Side
				}
			}
			blank := job(index, release)
			if blank.Blank = true; !slices.Equal(must(larger.Vector(t.Context(), blank)), make([]uint64, st.Length)) {
				t.Fatal("a blank job holds records")
			}
		}
	}
	if largest < 0.999 {
		t.Errorf("no record moved a sum by more than %v norms", largest)
	}
}

func TestInvariant6AFallingNormLeavesTwiceTheRoomAndTheDeviationIsTheNoises(t *testing.T) {
	spied := func(s *Settings) { s.Backend = "spy" }
	level, falling := planOf(threeSteps(spied)), planOf(threeSteps(spied, halving))
	if first := must(level.Sampler(training, 0)).Bound(); level.planned[training].samplers.bound != first || falling.planned[training].samplers.bound != 2*first {
		t.Errorf("a sample of up to %d has room for %d, and %d if the norm falls", first, level.planned[training].samplers.bound, falling.planned[training].samplers.bound)
	}
	// Each of dng's two aggregators adds the whole variance.
	for distribution, variance := range map[noise.Distribution]float64{noise.Gaussian: 2, noise.Laplace: 4} {
		p := planOf(threeSteps(halving, func(s *Settings) { s.Noise.Distribution = distribution }))
		if got, want := p.Deviation(training, 99), 40*math.Sqrt(variance); !near(got, want) {
			t.Errorf("%s: a deviation of %v, want %v", distribution, got, want)
		}
	}
}
