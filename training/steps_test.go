package training

import (
	"cmp"
	"context"
	"crypto/sha256"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update"
	"github.com/coinfold/coinfold/internal/update/proof"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/study"
)

func bounded(t *Task) { t.Protocol.BoundUpdates = true }

// started is client 0's learner, with the same secret in every call.
func started(plan *Plan, source Source) *Learner {
	learner := must(plan.NewLearner(0, source))
	if plan.core.Holdout > 0 {
		split := must(update.NewSplit(seeded.Stream(1, "secret"), nil, plan.core.Holdout, must(learner.own.Digests(context.Background()))))
		must(learner.HoldOut(context.Background(), split.State))
	}
	return learner
}

func uploads(plan *Plan, source Source, broadcast []float32) (vectors [step.Kinds][]int64) {
	learner := started(plan, source)
	for _, kind := range step.Order {
		if plan.Shape(kind).Releases > 0 {
			vectors[kind] = signed(must(learner.Compute(context.Background(), kind, 0, broadcast)))
		}
	}
	return vectors
}

func total(vector []int64) (records int) {
	for _, value := range vector {
		records += int(value / unit)
	}
	return records
}

// The broadcast is anything at all, as if the aggregators had chosen it.
func TestInvariant2ARecordMovesOneSideByAtMostItsNormUnderAnyWeights(t *testing.T) {
	for _, classes := range [][]string{twoClasses, {"a", "b", "c"}, nil} {
		plan := must(studyTask(classes, func(t *Task) { t.Model.BalanceClasses = len(classes) == 3 }).Plan())
		odd := rapid.SampledFrom([]float32{float32(math.NaN()), float32(math.Inf(1)), -math.MaxFloat32, 0, 1, -0.5, 70})
		rapid.Check(t, func(t *rapid.T) {
			broadcast := must(plan.NewServer()).Broadcast()
			for range rapid.IntRange(0, 12).Draw(t, "edits") {
				broadcast[rapid.IntRange(0, len(broadcast)-1).Draw(t, "place")] = odd.Draw(t, "value")
			}
			features := rapid.SliceOfN(rapid.Float32Range(-1e30, 1e30), 4*patientWidth, 4*patientWidth).Draw(t, "features")
			set := must(dataset.New(features, []float32{0, 1, 1, 0}, patientWidth))
			with := uploads(plan, must(plan.NewSource(set, "")), broadcast)
			without := uploads(plan, must(plan.NewSource(set.Subset([]int{3, 2, 1}), "")), broadcast)
			var moved [step.Kinds]float64
			for stage, st := range plan.core.Stages {
				kind := plan.places.Kind(stage)
				if moved[kind] = distance(with[kind], without[kind]); moved[kind] > st.Norm*unit {
					t.Fatalf("%v moved by %v, past %v", kind, moved[kind]/unit, st.Norm)
				}
			}
			if heldOut := moved[step.Evaluation] > 0; heldOut == (moved[step.Statistics] > 0) || heldOut && moved[step.Training] > 0 {
				t.Fatalf("one record moved the steps by %v", moved)
			}
		})
	}
}

func TestInvariant4HeldOutRecordsAreInNoOtherStep(t *testing.T) {
	plan := must(studyTask(twoClasses).Plan())
	source, broadcast := must(plan.NewSource(patients(80, 1, riskOf(0)), "")), must(plan.NewServer()).Broadcast()
	wantError(t, failure(must(plan.NewLearner(0, source)).Update(t.Context(), 0, broadcast)), "HoldOut first")

	vectors := uploads(plan, source, broadcast)
	counted, scored := total(vectors[step.Statistics])/4, total(vectors[step.Evaluation])
	labels := vectors[step.Statistics][len(vectors[step.Statistics])-2:]
	// At zero weights each record adds ±1/2 to the bias's gradient.
	if bias := vectors[step.Training][patientWidth]; counted+scored != 80 || scored < 10 || scored > 30 || 2*bias != labels[0]-labels[1] {
		t.Errorf("%d records counted and %d scored; bias %d for labels %v", counted, scored, bias, labels)
	}
}

func TestInvariant8TheHoldoutSecretIsFreshAndThenKept(t *testing.T) {
	plan := must(studyTask(twoClasses).Plan())
	learner := must(plan.NewLearner(0, must(plan.NewSource(patients(80, 1, riskOf(0)), ""))))
	first, second := must(learner.HoldOut(t.Context(), nil)), must(learner.HoldOut(t.Context(), nil))
	if slices.Equal(first, second) || !slices.Equal(first, must(learner.HoldOut(t.Context(), first))) {
		t.Error("the secret is repeated, or not kept")
	}
}

func TestInvariant4AStatisticsOrEvaluationReleaseComesOnce(t *testing.T) {
	plan := must(studyTask(twoClasses).Plan())
	server, learner := must(plan.NewServer()), started(plan, must(plan.NewSource(patients(9, 1, riskOf(0)), "")))
	for _, kind := range []Step{step.Statistics, step.Evaluation} {
		sum := make([]int64, plan.Shape(kind).Length)
		succeed(t, server.ApplyStep(kind, 0, sum, []int{0}))
		wantError(t, server.ApplyStep(kind, 0, sum, []int{0}), "only one")
		wantError(t, failure(learner.Compute(t.Context(), kind, 1, server.Broadcast())), "the release is 1")
		wantError(t, failure(plan.StepSampler(kind, 1)), "the release is 1")
	}
	must(must(plan.Result(server.Final())).Encode()) // even from no records at all
	wantError(t, failure(smallPlan().StepSampler(step.Evaluation, 0)), "has no evaluation")
	wantError(t, failure(smallPlan().StepSampler(9, 0)), "has no step 9")
}

func TestLostStatisticsFallBackToTheDeclaredRanges(t *testing.T) {
	plan := must(studyTask(nil).Plan())
	result := must(plan.Result(must(plan.NewServer()).Final()))
	if age := result.Inputs[0]; result.Statistics != nil || result.Holdout != nil || age.Centre != 60 || !near(age.Spread, 34.641, 1e-4) || result.Target.Centre != 125 {
		t.Errorf("age %+v, target %+v", age, result.Target)
	}
}

// spy is a noise backend whose every sample is its scale.
type spy struct{ noise.Spec }

func (s spy) Bound() uint64 { return uint64(s.Scale * unit) }

func (s spy) Sample(_ context.Context, _ *mpc.Party, shares []uint64) error {
	for i := range shares {
		shares[i] = s.Bound()
	}
	return nil
}

var _ = noise.Register(noise.Backend{Name: "spy", New: func(spec noise.Spec) (noise.Sampler, error) { return spy{spec}, nil }})

func TestInvariant9EachReleaseDrawsNoiseAtItsOwnScale(t *testing.T) {
	plan := must(studyTask(twoClasses, backend("spy"), func(t *Task) { t.Training.ClipDecay = 0.9 }).Plan())
	for _, c := range []struct {
		kind    Step
		release int
		scale   float64
	}{{step.Statistics, 0, 12}, {step.Training, 0, 14}, {step.Training, 5, 7}, {step.Training, 9, 1.4}, {step.Evaluation, 0, 2}} {
		drawn := must(plan.StepSampler(c.kind, c.release)).(spy)
		if !near(drawn.Scale, c.scale, 1e-12) || drawn.Scale != plan.StepNoise(c.kind, c.release).Scale || drawn.ShareBits != plan.Shape(c.kind).WireBits {
			t.Errorf("%v %d: %+v, want scale %v", c.kind, c.release, drawn.Spec, c.scale)
		}
	}
}

func TestInvariant9CalibrationSharesTheBudgetAmongTheSteps(t *testing.T) {
	for name, edit := range map[string]func(*Task){
		"plain":   func(*Task) {},
		"sampled": func(t *Task) { t.Training.SampleRate = 0.2 },
		"coarse":  func(t *Task) { t.Noise.Precision, t.Protocol.BoundUpdates = 4, true },
		"Laplace": func(t *Task) { t.Noise.Distribution = noise.Laplace },
	} {
		task := studyTask(twoClasses, backend("spy"), edit, func(t *Task) { t.Statistics.Share, t.Privacy.Epsilon = 0.25, 1 })
		wantError(t, failure(task.Plan()), "over the budget of 1", "set statistics.noise_multiplier = ", ", evaluation.noise_multiplier = ")
		succeed(t, task.Calibrate())
		plan := must(task.Plan())
		learning, evaluation := *plan.Spent(10).Epsilon, *plan.SpentOn(Counts{step.Evaluation: 1}).Epsilon
		shifts := []float64{plan.core.Shift(mechanism.Kept, wire.Counts{1}), plan.core.Shift(mechanism.HeldOut, plan.core.Full())}
		if min(learning, evaluation) < 0.998 || *plan.SpentInFull().Epsilon > 1 || !near(shifts[0], shifts[1]/2, 2e-3) {
			t.Errorf("%s: ε = %v and %v, shifts %v", name, learning, evaluation, shifts)
		}
		task.Evaluation.NoiseMultiplier *= 0.99
		wantError(t, failure(task.Plan()), "over the budget")
	}
}

func TestInvariant9BREMChargesTheOtherStepsAndTheRounding(t *testing.T) {
	asBREM := func(t *Task) {
		t.Training.Algorithm, t.Training.MomentumClip, t.Noise.Precision, t.Privacy.Epsilon = DPBREM, 1, 12, 9
	}
	plain, proved := must(studyTask(twoClasses, backend("spy"), asBREM).Plan()), must(studyTask(twoClasses, backend("spy"), asBREM, bounded).Plan())
	epsilon := func(p *Plan, counts Counts) float64 { return *p.SpentOn(counts).Epsilon }
	if rounds := (Counts{step.Training: 3}); epsilon(plain, Counts{3, 1, 0}) < 1.1*epsilon(plain, rounds) || epsilon(proved, rounds) < 1.04*epsilon(plain, rounds) || epsilon(plain, Counts{3, 1, 1}) < 1.99 {
		t.Errorf("ε = %v, with bounds %v", plain.SpentOn(rounds), proved.SpentOn(rounds))
	}
}

func TestAnHonestUploadAlwaysProvesItsBound(t *testing.T) {
	same := must(dataset.New(slices.Repeat([]float32{120, 0, 9e4, 0, 1, 0, 0, 0}, 900), make([]float32, 900), patientWidth))
	for _, algorithm := range []func(*Task){func(*Task) {}, func(t *Task) { t.Training.Algorithm, t.Training.MomentumClip = DPBREM, 0.01 }} {
		plan := must(studyTask(twoClasses, bounded, algorithm).Plan())
		for _, set := range []*dataset.Set{same, same.Subset([]int{}), patients(5000, 1, riskOf(9))} {
			for kind, vector := range uploads(plan, must(plan.NewSource(set, "")), must(plan.NewServer()).Broadcast()) {
				bound, words := plan.NormBound(Step(kind), 0, 0), make([]uint64, len(vector))
				for i, value := range vector {
					words[i] = uint64(value)
				}
				scheme := must(proof.New(proof.Params{Length: len(vector), Aggregators: 2, MaxBound: bound, Hiding: plan.HidingBits()}))
				must(scheme.Prove(proof.Attempt{ID: []byte{1}, Bound: bound}, 0, 0, words))
				if norm := distance(vector, make([]int64, len(vector))); set.Len() == 5000 && !near(norm, float64(bound), 1e-3) {
					t.Errorf("%v: a large client's norm is %v, and its bound %d", Step(kind), norm, bound)
				}
			}
		}
	}
}

func TestInvariant6ATaskPastTheProofsFieldIsRefusedWithAPrecisionThatFits(t *testing.T) {
	task := MNIST(2, 1)
	task.Protocol.BoundUpdates, task.Noise.Backend, task.Noise.Precision = true, "none", 32
	err := failure(task.Plan())
	wantError(t, err, "bound_updates", "set noise.precision to ")
	_, advice, _ := strings.Cut(err.Error(), "precision to ")
	task.Noise.Precision = must(strconv.Atoi(strings.Fields(advice)[0])) + 1
	wantError(t, failure(task.Plan()), "could wrap")
	task.Noise.Precision--
	succeed(t, failure(task.Plan()))
}

// ownRecords holds records itself, as a child process does, and scores each at its label.
type ownRecords struct {
	*scripted
	scored int
}

func (o *ownRecords) Digests(context.Context) (digests [][sha256.Size]byte, _ error) {
	for record := range o.records {
		digests = append(digests, [sha256.Size]byte{byte(record)})
	}
	return digests, nil
}

func (o *ownRecords) Scores(_ context.Context, _ []float32, batch []int, visit func([]float32, float32)) error {
	for _, record := range batch {
		o.scored++
		visit([]float32{0.5, float32(record % 2)}, float32(record%2))
	}
	return nil
}

func TestInvariant3AScorerIsPaddedToItsDeclaredRecords(t *testing.T) {
	plan := smallPlan(everyRecord, func(t *Task) {
		t.Model.Spec, t.Data = model.Spec{Input: []int{3}, Outputs: 2, Tensors: []model.Tensor{{Name: "w", Shape: []int{5}}, {Name: "scale"}}}, dataset.Schema{}
		t.Evaluation.Holdout = 0.3
	})
	wantError(t, failure(plan.NewLearner(0, constant(1))), "Scorer")
	source, server := &ownRecords{scripted: constant(60, 1)}, must(plan.NewServer())
	vectors := uploads(plan, source, server.Broadcast())
	succeed(t, server.ApplyStep(step.Evaluation, 0, vectors[step.Evaluation], []int{0}))
	holdout := must(study.Decode(must(must(plan.Result(server.Final())).Encode()))).Holdout
	if source.scored != 100 || int(holdout.Records)+len(source.calls[0]) != 60 || *holdout.AUC != 1 || *holdout.Accuracy != 1 {
		t.Errorf("%d records scored, %d trained on; %+v", source.scored, len(source.calls[0]), holdout)
	}
}

// batched runs a model.Engine as a BatchEngine.
type batched struct {
	model.Engine
	network *model.Network
}

func (b batched) Gradients(_ context.Context, weights []float32, inputs [][]float32, labels []float32, visit func([]float32)) error {
	err, gradient := b.SetWeights(weights), make([]float32, len(weights))
	for i, features := range inputs {
		err = cmp.Or(err, b.Gradient(features, labels[i], gradient))
		visit(gradient)
	}
	return err
}

func (b batched) Outputs(_ context.Context, weights []float32, inputs [][]float32, visit func([]float32)) error {
	err, outputs := b.SetWeights(weights), make([]float32, b.network.Outputs())
	for _, features := range inputs {
		err = cmp.Or(err, b.Predict(features, outputs))
		visit(outputs)
	}
	return err
}

func TestABatchEngineGivesTheSameUploads(t *testing.T) {
	for _, task := range []*Task{studyTask(nil), studyTask(twoClasses, func(t *Task) { t.Model.ClassWeights = []float64{1, 4} })} {
		plan, set := must(task.Plan()), patients(70, 1, riskOf(0))
		broadcast := must(plan.NewServer()).Broadcast()
		broadcast[0] = 0.7
		own := uploads(plan, must(plan.NewSource(set, "")), broadcast)
		if other := uploads(plan, BatchSource(set, batched{must(plan.network.NewEngine("")), plan.network}), broadcast); !reflect.DeepEqual(own, other) {
			t.Errorf("uploads %v, and through a batch engine %v", own, other)
		}
		wantError(t, failure(plan.NewLearner(0, constant(1))), "declares columns")
	}
}
