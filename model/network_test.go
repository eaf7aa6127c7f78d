package model

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"pgregory.net/rapid"
)

func parseSpec(text string) (*Network, error) {
	var spec Spec
	if err := toml.NewDecoder(strings.NewReader(text)).DisallowUnknownFields().Decode(&spec); err != nil {
		return nil, err
	}
	return New(spec)
}

const mnistByLayers = `
input = [28, 28]
normalise = { divisor = 255, mean = 0.1307, deviation = [0.3081] }
layers = [
  { kind = "convolution", outputs = 16, kernel = 8, stride = 2, padding = 3 },
  { kind = "tanh" },
  { kind = "max-pool", kernel = [2, 2], stride = 1 },
  { kind = "convolution", name = "conv2", outputs = 32, kernel = [4], stride = 2 },
  { kind = "tanh" },
  { kind = "max-pool", kernel = 2, stride = 1 },
  { kind = "flatten" },
  { kind = "dense", outputs = 32 },
  { kind = "tanh" },
  { kind = "dense", outputs = 10 },
]`

func TestSpellingsOfOneNetworkGiveOneSpec(t *testing.T) {
	listed, err := parseSpec(mnistByLayers)
	check(t, err)
	preset, err := parseSpec(`preset = "mnist-cnn"`)
	check(t, err)
	if !reflect.DeepEqual(listed.Spec(), preset.Spec()) {
		t.Errorf("the layers give %+v and the preset %+v", listed.Spec(), preset.Spec())
	}
	if got := []int{preset.Parameters(), preset.Inputs(), preset.Outputs()}; !slices.Equal(got, []int{26010, 784, 10}) {
		t.Errorf("parameters, inputs and outputs are %v", got)
	}
}

func TestSpecSurvivesTOML(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := newNetwork(t, drawSpec(t))
		text, err := toml.Marshal(n.Spec())
		check(t, err)
		again, err := parseSpec(string(text))
		check(t, err)
		if !reflect.DeepEqual(again.layers, n.layers) || !reflect.DeepEqual(again.Spec(), n.Spec()) {
			t.Fatalf("another network came back from\n%s", text)
		}
	})
}

func TestStridesDefaultAsInPyTorch(t *testing.T) {
	n, err := parseSpec(`input = [3, 20, 30]
layers = [{kind = "convolution", name = "net.0", outputs = 4, kernel = [3, 5]}, {kind = "average-pool", kernel = [2, 3]},
          {kind = "flatten"}, {kind = "dense", outputs = 2}]`)
	check(t, err)
	want := []Tensor{{"net.0.weight", []int{4, 3, 3, 5}}, {"net.0.bias", []int{4}}, {"fc1.weight", []int{2, 4 * 9 * 8}}, {"fc1.bias", []int{2}}}
	if !reflect.DeepEqual(n.Tensors(), want) {
		t.Errorf("got %v, want %v", n.Tensors(), want)
	}
}

const (
	onVector = "input = 4\nlayers = "
	onImage  = "input = [2, 6, 6]\nlayers = "
	linear   = onVector + `[{kind = "dense", outputs = 2}]` + "\n"
	external = "input = 4\noutputs = 2\ntensors = "
)

var badSpecs = []struct{ text, want string }{
	{"", "exactly one of preset, layers and tensors"},
	{`preset = "resnet"`, `unknown preset "resnet"`},
	{"preset = 'mnist-cnn'\ninput = 3", "fixes the whole network"},
	{`layers = [{kind = "tanh"}]`, "input has 0 dimensions"},
	{"input = [1, 0]\nlayers = [{}]", "input is 0"},
	{"input = 1.5", `"1.5" is not a size`},
	{"input = [65536, 65536, 65536]\nlayers = [{}]", "more than the limit"},
	{onVector + `[{kind = "tanh"}, {kind = "lstm"}]`, `layer 2 ("lstm"): unknown kind`},
	{onVector + `[{kind = "tanh"}]`, "no layer has weights"},
	{onVector + `[{kind = "dense"}]`, `layer 1 ("dense", named "fc1"): outputs is 0`},
	{onVector + `[{kind = "dense", outputs = 1}]`, `named "fc1") gives 1 value but cross-entropy`},
	{onVector + `[{kind = "dense", outputs = 2, kernel = 3}]`, "takes no kernel"},
	{onVector + `[{kind = "relu", outputs = 2}]`, "takes no outputs"},
	{onVector + `[{kind = "flatten", stride = 2}]`, "takes no stride"},
	{onVector + `[{kind = "dense", outputs = 2, name = "a b"}]`, "is not usable"},
	{onVector + `[{kind = "dense", outputs = 2, name = "fc2"}, {kind = "dense", outputs = 2}]`, `layer 2 ("dense", named "fc2"): tensor name "fc2.weight" is used twice`},
	{onVector + `[{kind = "max-pool", kernel = 2}]`, "needs an image but gets a vector of 4"},
	{onVector + `[{kind = "dense", outputs = 16777216}]`, "limit of 16777216 parameters"},
	{onVector + "[" + strings.Repeat(`{kind = "tanh"},`, 257) + "]", "257 layers"},
	{onImage + `[{kind = "dense", outputs = 2}]`, "gets an image of shape [2, 6, 6]; put a flatten layer"},
	{onImage + `[{kind = "convolution", outputs = 2}]`, "kernel is missing"},
	{onImage + `[{kind = "convolution", outputs = 2, kernel = 3}]`, "it is last and gives an image of shape [2, 4, 4]"},
	{onImage + `[{kind = "max-pool", kernel = 2}, {kind = "convolution", outputs = 2, kernel = 4}]`, `layer 2 ("convolution", named "conv1"): kernel [4, 4] does not fit its input, an image of shape [2, 3, 3]`},
	{onImage + `[{kind = "max-pool", kernel = [1, 2, 3]}]`, "kernel has 3 values"},
	{onImage + `[{kind = "max-pool", kernel = 2, stride = 0}]`, "stride is 0"},
	{onImage + `[{kind = "max-pool", kernel = 2, padding = 1}]`, "takes no padding"},
	{onImage + `[{kind = "convolution", outputs = 2, kernel = 1, padding = -1}]`, "padding is -1"},
	{onImage + `[{kind = "convolution", outputs = 2, kernel = 1, padding = 16777216, stride = 16777216}]`, "working values"},
	{"input = [1, 1000, 1000]\nlayers = [{kind = 'max-pool', kernel = 500, stride = 1}]", "working values"},
	{linear + `loss = "hinge"`, `unknown loss "hinge"`},
	{linear + `loss = "squared-error"`, "gives 2 values but squared-error needs 1"},
	{linear + `outputs = 3`, "gives 2 values but outputs is 3"},
	{linear + `normalise.mean = [1, 2]`, "one for each feature"},
	{linear + `normalise.mean = nan`, "normalise.mean is NaN"},
	{linear + `normalise.mean = "0,5"`, "is not a number"},
	{linear + `normalise.deviation = [1, 1, 0, 1]`, "normalise.deviation is 0"},
	{linear + `normalise.divisor = inf`, "normalise.divisor is +Inf"},
	{external + `[{name = "w", shape = [0]}]`, `tensor "w": a dimension is 0`},
	{external + `[{shape = [1]}]`, `tensor name "" is not usable`},
	{external + `[{name = "w", shape = [65536, 65536, 65536, 65536]}]`, "limit of 16777216 parameters"},
	{"input = 4\ntensors = [{name = 'w', shape = [2]}]", "outputs is 0"},
}

func TestBadSpecsNameTheCause(t *testing.T) {
	for _, c := range badSpecs {
		_, err := parseSpec(c.text)
		checkError(t, err, c.want)
	}
}

// FuzzSpec holds whatever New accepts to the limits, and runs it if it is small.
func FuzzSpec(f *testing.F) {
	f.Add(mnistByLayers)
	for _, c := range badSpecs {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		n, err := parseSpec(text)
		if err != nil || len(n.layers) == 0 {
			return
		}
		size := n.tuned().valueSize + n.tuned().packedSize
		if size > 3*maxWorking || n.Parameters() > maxParameters {
			t.Fatalf("accepted %d working values and %d parameters", size, n.Parameters())
		}
		if size < 1<<18 {
			e, err := n.NewEngine(Tuned)
			check(t, err)
			check(t, e.SetWeights(n.Init(1)))
			evaluate(t, n, e, slices.Repeat([]float32{math.Pi}, n.Inputs()), 0)
		}
	})
}
