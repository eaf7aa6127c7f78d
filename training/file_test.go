package training

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	format "github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/model"
)

func sample() string {
	return strings.ReplaceAll(string(must(os.ReadFile("testdata/task.toml"))), "\r\n", "\n")
}

func TestParseFillsDefaults(t *testing.T) {
	task := must(Load("testdata/task.toml"))
	if task.Training.Algorithm != DPSGD || task.Noise != optionalDefaults().Noise || task.Dir != "testdata" ||
		task.Protocol.Deadline.Duration != 90*time.Second || task.Clients[1] != (Client{Name: "clinic-b", Key: PublicKey{4}, Records: 2500}) {
		t.Errorf("parsed %+v", task)
	}
}

func TestInvariant7HashIgnoresHowTheFileIsSaved(t *testing.T) {
	text := sample()
	want := must(Parse([]byte(text)))
	for name, saved := range map[string]string{
		"byte-order mark": "\ufeff" + text,
		"CRLF":            strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16":          must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)),
		"Windows-1252":    must(charmap.Windows1252.NewEncoder().String(text)),
		"loose accents":   strings.Replace(text, "é", "e\u0301", 1),
		"other spellings": strings.NewReplacer("clip = 1", "clip = 1.0 # R", "1e-5", "0.00001", "90s", "1m30s").Replace(text),
		"stated defaults": text + "[noise]\nbackend = 'coin'\nprecision = 20\n",
		"marshalled":      string(must(want.Marshal())),
	} {
		if got, err := Parse([]byte(saved)); err != nil || got.Hash() != want.Hash() {
			t.Errorf("%s: another task, or error %v", name, err)
		}
	}
}

// leaves visits every value that a file can hold, with its key.
func leaves(key string, value reflect.Value, visit func(string, reflect.Value)) {
	switch keys := format.Keys(value.Type()); {
	case keys != nil:
		for _, k := range keys {
			leaves(k.Name, value.FieldByIndex(k.Field.Index), visit)
		}
	case value.Kind() == reflect.Slice:
		value.Set(reflect.Append(value, reflect.Zero(value.Type().Elem())))
		leaves(key, value.Index(value.Len()-1), visit)
	case value.Type() == reflect.TypeFor[Duration]():
		visit(key, value.Field(0))
	case value.Kind() == reflect.Array:
		visit(key, value.Index(value.Len()-1))
	default:
		visit(key, value)
	}
}

func change(value reflect.Value, number uint8, text string) {
	switch {
	case value.CanInt():
		value.SetInt(int64(number))
	case value.CanUint():
		value.SetUint(uint64(number))
	case value.CanFloat():
		value.SetFloat(float64(number) / 7)
	case value.Kind() == reflect.Bool:
		value.SetBool(number%2 == 1)
	default:
		value.SetString(text)
	}
}

func TestInvariant7HashCoversEveryKey(t *testing.T) {
	task := new(Task)
	leaves("", reflect.ValueOf(task).Elem(), func(key string, value reflect.Value) {
		before := task.Hash()
		change(value, 1, "x")
		if task.Hash() == before {
			t.Errorf("%s does not reach the hash", key)
		}
	})
}

// State folders are bound to the hash, so this form must never change.
func TestCanonicalFormIsStable(t *testing.T) {
	task := &Task{Version: 1, Name: "a\nb", Clients: []Client{{}, {Key: PublicKey{0xab}, Records: 7}}, Dir: "anywhere"}
	task.Training.Clip, task.Noise.Baseline, task.Protocol.Deadline = 1.5, true, Duration{time.Second}
	task.Model.Layers = []model.Layer{}
	want := "coinfold task\nclients=[2]\nclients.1.key=ab" + strings.Repeat("0", 62) + "\nclients.1.records=7\nname=3:a\nb\n" +
		"noise.baseline=true\nprotocol.deadline=1000000000\ntraining.clip=0x1.8p+00\nversion=1\n"
	if task.Hash() != sha256.Sum256([]byte(want)) {
		t.Error("the canonical form has changed")
	}
}

func TestMarshalRoundTrips(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		task := new(Task)
		leaves("", reflect.ValueOf(task).Elem(), func(key string, value reflect.Value) {
			change(value, rapid.Uint8().Draw(t, key), rapid.String().Draw(t, key))
		})
		task.Version = Version
		if again, err := decode(must(task.Marshal())); err != nil || again.Hash() != task.Hash() {
			t.Fatalf("error %v, or another task from\n%s", err, must(task.Marshal()))
		}
	})
}

func TestEveryKeyIsDocumented(t *testing.T) {
	page := must(os.ReadFile("../docs/task-file.md"))
	leaves("", reflect.ValueOf(new(Task)).Elem(), func(key string, _ reflect.Value) {
		if !bytes.Contains(page, []byte("`"+key+"`")) {
			t.Errorf("docs/task-file.md does not list %s", key)
		}
	})
}

func TestErrorsNameTheKeyAndTheCause(t *testing.T) {
	const keyA, keyB = "AwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=", "BAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
	noise := func(line string) string { return "[noise]\n" + line + "\n[protocol]" }
	for _, c := range [][3]string{
		{"sample_rate", "sampel_rate", `line 6: unknown key "training.sampel_rate"; the keys there are adam_beta2, algorithm,`},
		{"[privacy]", "[privcy]", `line 11: unknown key "privcy"; the keys there are aggregators,`},
		{"records = 2500", "record = 2500", `line 51: unknown key "clients.record"; the keys there are key, name, records`},
		{"outputs = 8", "units = 8", `line 23: unknown key`},
		{"version = 1", "version = 2\nnovel = true", "upgrade"},
		{"outputs = 8", "Outputs = 8", `line 23: unknown key "Outputs"`},
		{"Réadmission", "\xd0\xe5\xeb\xe8", "line 2 is in an unknown code page"},
		{`"north"`, "“north”", "curly quotes"},
		{"version = 1", "", "version is missing"},
		{"rounds = 50", `rounds = "50"`, "line 5: training.rounds must be a whole number"},
		{"rounds = 50", "rounds = 50.5", "line 5: training.rounds must be a whole number"},
		{"rounds = 50", "rounds = 50\nrounds = 5", "line 6"},
		{"rounds = 50", "rounds = 50\nRounds = 5", `line 6: unknown key "Rounds"; keys are in lower case`},
		{"rounds = 50", "rounds = 1_000_001", "training.rounds is 1000001"},
		{"rounds = 50", "rounds = 500", "over the budget of 3; set noise_multiplier = 3."},
		{"sample_rate = 0.1", "sample_rate = 0,1", "line 6"},
		{"sample_rate = 0.1", "sample_rate = nan", "training.sample_rate is NaN"},
		{"clip = 1", "clip = inf", "training.clip is +Inf"},
		{"clip = 1", "clip = 1\nmomentum_clip = 1", "only to algorithm dp-brem"},
		{"clip = 1", "clip = 1\nalgorithm = 'adam'", `"adam" is unknown`},
		{"momentum = 0.9", "momentum = 1", "training.momentum is 1"},
		{"epsilon = 3", "epsilon = 0", "privacy.epsilon is 0"},
		{"delta = 1e-5", "delta = 1", "privacy.delta is 1"},
		{"noise_multiplier = 1.4", "", "noise_multiplier is missing; set noise_multiplier = 1.3"},
		{"noise_multiplier = 1.4", "noise_multiplier = -2", "noise_multiplier is -2"},
		{"[protocol]", noise("backend = 'dice'"), "noise.backend"},
		{"[protocol]", noise("distribution = 'cauchy'"), "noise.distribution"},
		{"[protocol]", noise("precision = 33"), "noise.precision is 33"},
		{"[protocol]", noise("precision = 3"), "11.2 grid steps"},
		{"[protocol]", noise("lambda = 40"), "noise.lambda is 40"},
		{"[protocol]", noise("honest = 3"), "noise.honest is 3"},
		{"[protocol]", noise("softspoken_k = 9"), "noise.softspoken_k is 9"},
		{"min_clients = 2", "min_clients = 3", "protocol.min_clients is 3"},
		{`"90s"`, "90", "line 18: deadline needs quotes and a unit"},
		{`"90s"`, `"soon"`, `line 18: "soon" is not a duration`},
		{`"` + keyB + `"`, "7", "line 50: key must be text in quotes"},
		{`"90s"`, `"-1s"`, "protocol.deadline is -1s"},
		{"input = [2]", "input = [3]", "model takes 3 features but data declares 2"},
		{"input = [2]", "input = [2]\nweights = 'w'", "needs weights_sha256"},
		{`"yes"]`, `"yes", "maybe"]`, "model has 2 outputs but data.classes lists 3"},
		{keyB, keyA, `client "clinic-b": key is also that of "clinic-a"`},
		{keyB, "abc", "line 50: not a public key"},
		{`key = "` + keyB + `"`, "", `client "clinic-b": key is missing`},
		{"clinic-b", "north", `client "north": the name is taken`},
		{"clinic-b", `a\nb`, "entry 2 of [[clients]] needs a name"},
		{"records = 2500", "", `client "clinic-b": records is 0`},
		{":7401", "", `aggregator "south": address`},
		{":7401", ":7400", `aggregator "south": address`},
	} {
		wantError(t, failure(Parse([]byte(strings.Replace(sample(), c[0], c[1], 1)))), c[2])
	}
}

func TestLimits(t *testing.T) {
	wantError(t, failure(MNIST(1, 2).Plan()), "too few aggregators")
	wantError(t, failure(MNIST(17, 2).Plan()), "too many aggregators")
	wantError(t, failure(MNIST(2, 0).Plan()), "too few clients")
	wantError(t, failure(MNIST(2, 1<<30).Plan()), "too many clients")
	wantError(t, failure(Parse(make([]byte, format.MaxFileSize+1))), "over 4 MiB")
	wantError(t, failure(Parse([]byte("a = "+strings.Repeat("[", format.MaxFileSize-4)))), "line 1")
	wantError(t, failure(Load(t.TempDir())), "task file")

	largest := MNIST(MaxAggregators, MaxClients)
	withKeys(largest)
	if must(Parse(must(largest.Marshal()))).Hash() != largest.Hash() {
		t.Error("the largest task does not round-trip")
	}
}

func TestStartingWeightsComeFromTheHashedFile(t *testing.T) {
	want := []float32{1, -2, 3, -4, 5, -6}
	file, dir := must(smallPlan().Encode(want)), t.TempDir()
	task := smallTask(func(t *Task) {
		t.Model.Weights, t.Model.WeightsSHA256 = "start.safetensors", fmt.Sprintf("%X", sha256.Sum256(file))
	})
	succeed(t, os.WriteFile(filepath.Join(dir, "task.toml"), must(task.Marshal()), 0o600))
	plan := must(must(Load(filepath.Join(dir, "task.toml"))).Plan()) // clients do not need the file
	wantError(t, failure(plan.NewServer()), "model.weights", "relative to the task file")

	succeed(t, os.WriteFile(filepath.Join(dir, task.Model.Weights), file, 0o600))
	if got := must(plan.NewServer()).Weights(); !slices.Equal(got, want) {
		t.Errorf("weights %v", got)
	}
	file[len(file)-1] ^= 1
	succeed(t, os.WriteFile(filepath.Join(dir, task.Model.Weights), file, 0o600))
	wantError(t, failure(plan.NewServer()), "not the task's weights_sha256")
}

func TestEqualTasksShareAPlanThatEditsDoNotReach(t *testing.T) {
	task := smallTask()
	plan := must(task.Plan())
	task.Clients[0].Records, task.Model.Layers[0].Outputs = 1, 5
	if plan != smallPlan() || plan.settings.Records[0] != 100 || plan.Network().Spec().Layers[0].Outputs != 2 {
		t.Error("the plan was made again, or changed")
	}
	wantError(t, task.Validate(), "5 outputs")
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample()))
	f.Add(must(smallTask().Marshal()))
	f.Add(must(smallTask(brem, backend("table")).Marshal()))
	f.Fuzz(func(t *testing.T, data []byte) {
		task, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(must(task.Marshal())); err != nil || again.Hash() != task.Hash() {
			t.Errorf("an accepted task does not round-trip: %v", err)
		}
	})
}

func BenchmarkValidate1000Clients(b *testing.B) {
	task := MNIST(2, 1000)
	withKeys(task)
	for b.Loop() {
		succeed(b, task.Validate())
	}
}
