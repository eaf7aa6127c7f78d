package model

import (
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/format/safetensors"
	"github.com/coinfold/coinfold/internal/prg/seeded"
)

// Files that Encode writes carry a version in their metadata. Files without
// one, such as PyTorch's, are read as this version.
const versionKey, version = "coinfold_version", "1"

// Init returns starting weights drawn as PyTorch draws them: uniform within
// ±1/sqrt(fan-in), where a bias takes the fan-in of the tensor before it. A
// seed gives the same bits on every CPU.
func (n *Network) Init(seed uint64) []float32 {
	stream := seeded.Stream(seed, "initial weights")
	weights := make([]float32, 0, n.parameters)
	fanIn := 1
	for _, t := range n.tensors {
		if len(t.Shape) > 1 {
			fanIn = volume(t.Shape[1:]...)
		}
		// One square root and one division, which IEEE 754 rounds alike
		// everywhere, and nothing that a compiler could fuse.
		divisor := math.Sqrt(float64(fanIn)) * (1 << 31)
		for range t.Size() {
			weights = append(weights, float32(float64(int32(stream.Uint64()))/divisor))
		}
	}
	return weights
}

// Encode returns the weights as a safetensors file that PyTorch can load.
// Equal weights give equal bytes.
func (n *Network) Encode(weights []float32) ([]byte, error) {
	if err := checkLength("weights", weights, n.parameters); err != nil {
		return nil, err
	}
	file := safetensors.File{Metadata: map[string]string{"format": "pt", versionKey: version}}
	for _, t := range n.tensors {
		stored := safetensors.Tensor{Name: t.Name, Shape: t.Shape, Values: weights[:t.Size()]}
		if err := checkFinite(stored); err != nil {
			return nil, err
		}
		file.Tensors, weights = append(file.Tensors, stored), weights[t.Size():]
	}
	return safetensors.Encode(file)
}

// Decode reads a safetensors file that holds exactly the network's tensors,
// in any order, as finite values. Types other than float32 are rounded to it.
func (n *Network) Decode(data []byte) ([]float32, error) {
	file, err := safetensors.Decode(data)
	if err != nil {
		return nil, err
	}
	if found, ok := file.Metadata[versionKey]; ok && found != version {
		return nil, fmt.Errorf("the weights have format version %.20q and this program reads version %s; upgrade it", found, version)
	}
	unused := make(map[string]safetensors.Tensor, len(file.Tensors))
	for _, stored := range file.Tensors {
		unused[stored.Name] = stored
	}
	weights := make([]float32, 0, n.parameters)
	for _, t := range n.tensors {
		stored, ok := unused[t.Name]
		if !ok {
			return nil, fmt.Errorf("tensor %q is missing from the weights, which hold %s; name the layers as the file does", t.Name, listNames(file.Tensors))
		}
		if !slices.Equal(stored.Shape, t.Shape) {
			return nil, fmt.Errorf("tensor %q has shape %v but the model needs %v; use weights saved from this model", t.Name, stored.Shape, t.Shape)
		}
		if err := checkFinite(stored); err != nil {
			return nil, err
		}
		weights = append(weights, stored.Values...)
		delete(unused, t.Name)
	}
	for _, stored := range file.Tensors {
		if _, extra := unused[stored.Name]; extra {
			return nil, fmt.Errorf("tensor %.80q is in the weights but not in the model; use weights saved from this model", stored.Name)
		}
	}
	return weights, nil
}

func listNames(tensors []safetensors.Tensor) string {
	const shown = 4
	var names []string
	for _, t := range tensors[:min(shown, len(tensors))] {
		names = append(names, t.Name)
	}
	if len(tensors) > shown {
		return fmt.Sprintf("%.80q and %d more", names, len(tensors)-shown)
	}
	return fmt.Sprintf("%.80q", names)
}

func checkFinite(t safetensors.Tensor) error {
	if i := slices.IndexFunc(t.Values, notFinite); i >= 0 {
		return fmt.Errorf("tensor %q holds %v at index %d; weights must be finite", t.Name, t.Values[i], i)
	}
	return nil
}

func notFinite(x float32) bool {
	const exponent = 0xff << 23
	return math.Float32bits(x)&exponent == exponent
}
