package child

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"unsafe"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
)

const (
	protocolVersion = 1
	// A frame is a four-letter tag, a 32-bit length and that many bytes.
	// Numbers are little-endian.
	headerSize = 8
	// maxText bounds the frames whose length is not known in advance.
	maxText = 1 << 20
)

// The client sends tagTask once and gets tagData. Then for each request it sends
// tagWeights and tagBatch, and gets one tagGradient a record and tagDone.
const (
	tagTask     = "TASK" // JSON: taskMessage
	tagData     = "DATA" // JSON: dataMessage
	tagWeights  = "WGTS" // float32 for each parameter
	tagBatch    = "BTCH" // uint32 for each record
	tagGradient = "GRAD" // float32 for each parameter
	tagDone     = "DONE" // empty
	tagFail     = "FAIL" // UTF-8, in place of any answer
)

// Later additions, none of which reaches a child that has not asked for it. The
// first four take the place of tagBatch, and get one tagItem a record.
const (
	tagScan   = "SCAN" // an item is 1 if the record's gradient is finite, else 0
	tagDigest = "HASH" // an item is the SHA-256 of the record
	tagScore  = "EVAL" // an item is a float32 for each output, and one for the label
	tagPerson = "WHOS" // an item is a SHA-256 of the record's identifier, or zeros if it has none
	tagItem   = "ITEM"
	tagRows   = "ROWS" // before tagWeights: float32 inputs and label of each record to use
	tagSpan   = "SPAN" // in place of tagGradient: uint32 first and count, in the shared memory
	tagNext   = "NEXT" // empty: the answer to tagSpan
)

type tensor struct {
	Name  string `json:"name"`
	Shape []int  `json:"shape"`
}

type taskMessage struct {
	Version   int            `json:"version"`
	Tensors   []tensor       `json:"tensors"`
	Input     []int          `json:"input"`
	Outputs   int            `json:"outputs"`
	Loss      model.Loss     `json:"loss"`
	Divisor   float64        `json:"divisor"`
	Mean      []float64      `json:"mean"`
	Deviation []float64      `json:"deviation"`
	Data      dataset.Schema `json:"data"`
	// Surveys says that faults are looked for before training, so that the child
	// may forgive them in it.
	Surveys      bool           `json:"surveys"`
	Layered      bool           `json:"layered"`
	ClassWeights []float64      `json:"class_weights,omitempty"`
	Clip         float64        `json:"clip"`
	Memory       *memoryMessage `json:"memory,omitempty"`
}

// memoryMessage describes a file that the child inherits, and that ends with Mark.
type memoryMessage struct {
	Descriptor int    `json:"descriptor"`
	Size       int64  `json:"size"`
	Mark       string `json:"mark"`
}

type dataMessage struct {
	Version int      `json:"version"`
	Records int64    `json:"records"`
	Tensors []tensor `json:"tensors"`
	// Requests lists the later additions that the child answers.
	Requests []string `json:"requests"`
	// Frozen is nil if the child does not say, and empty if nothing is frozen.
	Frozen *string `json:"frozen_sha256"`
	// Guarded says that the child keeps no state and reseeds all its generators.
	Guarded bool `json:"guarded"`
	// Fed says that the child has no records, and takes them in tagRows frames.
	Fed           bool `json:"fed"`
	WeighsClasses bool `json:"weighs_classes"`
}

func (d dataMessage) answers(tag string) bool { return slices.Contains(d.Requests, tag) }

// describe writes every default out, so that a script needs to know none.
func describe(network *model.Network, schema dataset.Schema) taskMessage {
	spec := network.Spec()
	task := taskMessage{
		Version: protocolVersion, Input: spec.Input, Outputs: network.Outputs(), Loss: network.Loss(),
		Divisor: spec.Normalise.Divisor, Mean: spec.Normalise.Mean, Deviation: spec.Normalise.Deviation, Data: schema,
		Surveys: true, Layered: len(spec.Layers) > 0,
	}
	if task.Divisor == 0 {
		task.Divisor = 1
	}
	if len(task.Mean) == 0 {
		task.Mean = []float64{0}
	}
	if len(task.Deviation) == 0 {
		task.Deviation = []float64{1}
	}
	for _, t := range network.Tensors() {
		task.Tensors = append(task.Tensors, tensor{t.Name, append([]int{}, t.Shape...)})
	}
	return task
}

// parseData checks the child's first answer.
func parseData(payload []byte, want []tensor) (data dataMessage, err error) {
	switch err := json.Unmarshal(payload, &data); {
	case data.Version != protocolVersion && (err == nil || data.Version != 0):
		return data, fmt.Errorf("speaks protocol version %d, not %d; use the helper that came with this flclient", data.Version, protocolVersion)
	case err != nil:
		return data, fmt.Errorf("sent a %s frame that is not valid: %w", tagData, err)
	case !data.Fed && (data.Records < 1 || data.Records > math.MaxInt32):
		return data, fmt.Errorf("reports %d records; it needs 1 to %d, so check its data", data.Records, math.MaxInt32)
	}
	const remedy = "make its model match the task's"
	for i, have := range data.Tensors {
		switch {
		case i == len(want):
			return data, fmt.Errorf("has a tensor %q that the task lacks; %s", have.Name, remedy)
		case have.Name != want[i].Name:
			return data, fmt.Errorf("has tensor %q where the task has %q; %s", have.Name, want[i].Name, remedy)
		case !slices.Equal(have.Shape, want[i].Shape):
			return data, fmt.Errorf("has tensor %q with shape %v, but the task's is %v; %s", have.Name, have.Shape, want[i].Shape, remedy)
		}
	}
	if len(data.Tensors) < len(want) {
		return data, fmt.Errorf("has no tensor %q; %s", want[len(data.Tensors)].Name, remedy)
	}
	return data, nil
}

func appendHeader(frames []byte, tag string, length int) []byte {
	return binary.LittleEndian.AppendUint32(append(frames, tag...), uint32(length))
}

func appendFloats(frames []byte, values ...float32) []byte {
	for _, value := range values {
		frames = binary.LittleEndian.AppendUint32(frames, math.Float32bits(value))
	}
	return frames
}

// appendRequest adds the weights, and the records that tag asks about.
func appendRequest(frames []byte, tag string, weights []float32, batch []int) []byte {
	frames = slices.Grow(frames, 2*headerSize+4*(len(weights)+len(batch)))
	frames = appendFloats(appendHeader(frames, tagWeights, 4*len(weights)), weights...)
	frames = appendHeader(frames, tag, 4*len(batch))
	for _, index := range batch {
		frames = binary.LittleEndian.AppendUint32(frames, uint32(index))
	}
	return frames
}

// readFloats fills values with no copy on the way, where the CPU's byte order allows.
func readFloats(from io.Reader, values []float32) error {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		return binary.Read(from, binary.LittleEndian, values)
	}
	_, err := io.ReadFull(from, unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values)))
	return err
}
