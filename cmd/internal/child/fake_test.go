package child

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// The fake child is this test binary. It is written from docs/pytorch.md and
// shares no encoding code with the package. Its data is a folder, where a file
// named "fault" tells it how to misbehave, once.

const fakeRecords = 100

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// takeFault removes and returns the fault if it is for this stage.
func takeFault(stage string) (fault string) {
	path := filepath.Join(os.Getenv("COINFOLD_DATA"), "fault")
	content, _ := os.ReadFile(path) // usually absent
	fault, ok := strings.CutPrefix(string(content), stage+": ")
	if !ok {
		return ""
	}
	must(0, os.Remove(path))
	return fault
}

func frame(tag string, payload []byte) []byte {
	return append(binary.LittleEndian.AppendUint32([]byte(tag), uint32(len(payload))), payload...)
}

func send(tag string, payload []byte) { must(os.Stdout.Write(frame(tag, payload))) }

var input = bufio.NewReader(os.Stdin)

func receive[T byte | uint32 | float32](tag string) []T {
	header := make([]byte, 8)
	if _, err := io.ReadFull(input, header); err != nil {
		fmt.Fprint(os.Stderr, "input ended")
		os.Exit(0)
	}
	if string(header[:4]) != tag {
		panic("got " + string(header[:4]) + " in place of " + tag)
	}
	values := make([]T, int(binary.LittleEndian.Uint32(header[4:]))/binary.Size(T(0)))
	must(0, binary.Read(input, binary.LittleEndian, values))
	return values
}

// misbehave acts out the faults that need no knowledge of the stage.
func misbehave(fault string) {
	switch verb, argument, _ := strings.Cut(fault, " "); verb {
	case "crash":
		os.Exit(3)
	case "exit":
		os.Exit(0)
	case "hang":
		time.Sleep(time.Hour)
	case "await": // echoes a byte from the test
		connection := must(net.Dial("tcp", argument))
		must(io.CopyN(connection, connection, 1))
	case "print":
		fmt.Println(argument)
	case "fail":
		send("FAIL", []byte(argument))
	case "spawn":
		descendant := exec.Command(os.Args[0], "linger", argument)
		ready := must(descendant.StdoutPipe())
		must(0, descendant.Start())
		must(ready.Read(make([]byte, 1)))
	}
}

// linger holds a connection, whose end shows the test that this process died.
func linger(address string) {
	connection := must(net.Dial("tcp", address))
	fmt.Println()
	_, _ = connection.Read(make([]byte, 1))
}

// runFake answers with the weights plus the record's index.
func runFake(manner string) {
	fault := takeFault("start")
	misbehave(fault)
	var task struct{ Tensors json.RawMessage }
	must(0, json.Unmarshal(receive[byte]("TASK"), &task))
	data := fmt.Sprintf(`{"version":1,"records":%d,"tensors":%s}`, fakeRecords, task.Tensors)
	if edit := strings.Split(fault, " "); edit[0] == "edit" {
		data = strings.Replace(data, edit[1], edit[2], 1)
	}
	if manner == "listing" {
		data = strings.Replace(data, "{", `{"requests":["HASH","WHOS"],`, 1)
	}
	send("DATA", []byte(data))
	if fault == "deaf" {
		misbehave("hang")
	}
	for {
		weights := receive[float32]("WGTS")
		if next, _ := input.Peek(4); string(next) == "HASH" || string(next) == "WHOS" {
			sendDigests(string(next), fault == "reversed")
			continue
		}
		batch := receive[uint32]("BTCH")
		fault := takeFault("round")
		switch fault {
		case "too few":
			batch = batch[1:]
		case "too many":
			batch = append(batch, batch...)
		case "wrong shape":
			weights = weights[1:]
		}
		for i, record := range batch {
			if i == 1 {
				misbehave(fault)
			}
			send("GRAD", must(binary.Append(nil, binary.LittleEndian, fakeGradient(manner, weights, record, len(batch)))))
		}
		send("DONE", nil)
	}
}

// sendDigests makes each record a person, but for record 0, whose item is all zeros.
func sendDigests(tag string, reversed bool) {
	for _, record := range receive[uint32](tag) {
		if reversed {
			record = fakeRecords - 1 - record
		}
		send("ITEM", binary.LittleEndian.AppendUint32(make([]byte, 28), record))
	}
	send("DONE", nil)
}

// What some manners of child carry from one record to the next.
var (
	kept   float32
	seeded = rand.New(rand.NewPCG(0, 0))
)

func fakeGradient(manner string, weights []float32, record uint32, batchSize int) []float32 {
	gradient := make([]float32, len(weights))
	switch {
	case manner == "running-mean":
		defer func() { kept += (float32(record) - kept) / 100 }()
	case manner == "outlier" && record == 33:
		kept = 1
	}
	for i, weight := range weights {
		gradient[i] = weight + float32(record) + kept
		switch manner {
		case "averaging":
			gradient[i] /= float32(batchSize)
		case "dropout":
			gradient[i] *= float32(rand.IntN(2))
		case "seeded":
			gradient[i] *= float32(seeded.IntN(2))
		case "gaps":
			gradient[i] /= float32(record % 25)
		case "infinite":
			gradient[i] /= kept
		}
	}
	return gradient
}
