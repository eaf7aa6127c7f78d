package child

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

var (
	_ training.PaddedSource = (*Source)(nil)
	_ training.PersonSource = (*Source)(nil)
	_ training.Scorer       = (*Source)(nil)
)

// The network's weights overfill a pipe, so that a child that does not read blocks the write.
var (
	network = must(model.New(model.MnistCNN()))
	weights = network.Init(1)
)

func TestMain(m *testing.M) {
	switch role := strings.Join(os.Args[1:min(2, len(os.Args))], ""); role {
	case "fake":
		runFake(os.Args[2])
	case "linger":
		linger(os.Args[2])
	case "client":
		must(Start(context.Background(), fakeConfig(os.Args[2], "honest")))
		fmt.Println()
		misbehave("hang")
	default:
		exitGrace = time.Minute // so that no exit is missed on a slow machine
		goleak.VerifyTestMain(m)
	}
}

func fakeConfig(dir, manner string) Config {
	return Config{Command: `"` + must(os.Executable()) + `" fake ` + manner, Data: dir, Network: network}
}

func setFault(config Config, fault string) {
	must(0, os.WriteFile(filepath.Join(config.Data, "fault"), []byte(fault), 0o600))
}

func start(t *testing.T, config Config) *Source {
	t.Helper()
	source, err := Start(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { must(0, source.Close()) })
	return source
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "--exec") {
		t.Fatalf("got %v, want an error with %q", err, want)
	}
}

func wantGoodRound(t *testing.T, source *Source, batch ...int) {
	t.Helper()
	var got, want [][]float32
	for _, record := range batch {
		want = append(want, fakeGradient("honest", weights, uint32(record), 1))
	}
	err := source.Gradients(t.Context(), weights, batch, func(gradient []float32) { got = append(got, slices.Clone(gradient)) })
	if err != nil || !slices.EqualFunc(got, want, slices.Equal) {
		t.Fatalf("got %v and %d gradients, or the wrong ones, for %v", err, len(got), batch)
	}
}

// failRound also checks that no fault gets more gradients in than the batch has records.
func failRound(ctx context.Context, t *testing.T, source *Source) error {
	t.Helper()
	batch, visits := []int{7, 8, 9}, 0
	err := source.Gradients(ctx, weights, batch, func([]float32) { visits++ })
	if visits > len(batch) {
		t.Errorf("%d gradients were visited for %d records", visits, len(batch))
	}
	return err
}

func TestGradientsOfEachRecord(t *testing.T) {
	var stderr bytes.Buffer
	config := fakeConfig(t.TempDir(), "honest")
	config.Stderr = &stderr
	source := start(t, config)
	if source.Records() != fakeRecords {
		t.Errorf("got %d records", source.Records())
	}
	wantGoodRound(t, source, 99, 0, 5, 5)
	wantGoodRound(t, source)
	wantError(t, source.Gradients(t.Context(), weights, []int{fakeRecords}, nil), "does not hold")
	wantError(t, source.Gradients(t.Context(), weights[1:], nil, nil), "26009 weights")
	wantGoodRound(t, source, 1)
	must(0, source.Close())
	if stderr.String() != "input ended" {
		t.Errorf("the child did not get to exit by itself; it wrote %q", stderr.String())
	}
	wantError(t, failRound(t.Context(), t, source), "has been closed")
}

func TestFaultCostsOneRound(t *testing.T) {
	config := fakeConfig(t.TempDir(), "honest")
	source := start(t, config)
	for fault, want := range map[string]string{
		"crash":                 "crashed (exit status 3)",
		"exit":                  "exited before answering",
		"print loss: 0.25":      `printed "loss: 0.25"; its standard output carries the protocol`,
		"print DONE with batch": `printed "DONE with batch"`,
		"print GRADIENT ready":  `printed "GRADIENT ready"`,
		"print ":                "print to standard error",
		"fail out of\nmemory":   `failed: "out of\nmemory"`,
		"wrong shape":           "wrong shape: 104036 bytes, not the 104040 of 26010 float32 values",
		"too few":               "fewer gradients",
		"too many":              "more gradients",
	} {
		setFault(config, "round: "+fault)
		wantError(t, failRound(t.Context(), t, source), want)
		wantGoodRound(t, source, 3, 4)
	}
}

func TestInvariant1AFailedRoundQuotesNothingOfTheChild(t *testing.T) {
	config := fakeConfig(t.TempDir(), "honest")
	config.Discreet = true
	source := start(t, config)
	for _, fault := range []string{"print a cell", "fail a cell", "wrong shape", "too few"} {
		setFault(config, "round: "+fault)
		if err := failRound(t.Context(), t, source); err == nil || !strings.HasSuffix(err.Error(), `honest" `+errScreened.Error()) {
			t.Errorf("%s: got %v", fault, err)
		}
		wantGoodRound(t, source, 3, 4)
	}
	setFault(config, "round: crash")
	wantError(t, failRound(t.Context(), t, source), "crashed (exit status 3)")
}

func TestSilenceCostsOneRound(t *testing.T) {
	for _, fault := range []string{"round: hang", "start: deaf"} {
		config := fakeConfig(t.TempDir(), "honest")
		setFault(config, fault)
		source := start(t, config)
		source.config.Timeout = 100 * time.Millisecond
		wantError(t, failRound(t.Context(), t, source), "sent nothing for 100ms")

		// So short a time may have been too little for the old child to read its fault, or for the new to start.
		restarted := <-source.idle
		source.config.Timeout = DefaultTimeout
		setFault(config, "")
		if source.idle <- restarted; restarted.err != nil {
			wantError(t, failRound(t.Context(), t, source), "sent nothing for 100ms")
		}
		wantGoodRound(t, source, 3)
	}
}

func TestTimeoutIsForEachGradientNotTheBatch(t *testing.T) {
	const batch, timeout = 8, time.Minute
	for pause, fails := range map[time.Duration]bool{timeout - time.Second: false, timeout + time.Second: true} {
		synctest.Test(t, func(t *testing.T) {
			answers, child := io.Pipe()
			p := &process{answers: bufio.NewReader(answers), tree: &tree{kill: func() { _ = answers.Close() }}, exited: make(chan struct{})}
			go func() {
				defer close(p.exited)
				for range batch {
					time.Sleep(pause)
					_, _ = child.Write(frame("GRAD", make([]byte, 4)))
				}
				_, _ = child.Write(frame("DONE", nil))
			}()
			err := p.exchange(t.Context(), timeout, nil, func(r frameReader) error {
				return r.readGradients(batch, make([]float32, 1), func([]float32) {})
			})
			if (err != nil) != fails {
				t.Errorf("with a gradient every %v: %v", pause, err)
			}
		})
	}
}

func TestRestartOutlastsShortDeadlines(t *testing.T) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer func() { must(0, listener.Close()) }()
	config := fakeConfig(t.TempDir(), "honest")
	source := start(t, config)
	setFault(config, "round: hang")
	ctx, cancel := context.WithCancel(t.Context())
	err := source.Gradients(ctx, weights, []int{1, 2}, func([]float32) {
		setFault(config, "start: await "+listener.Addr().String())
		cancel()
	})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	starting := must(listener.Accept())
	defer func() { must(0, starting.Close()) }()
	ctx, cancel = context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if err := source.Gradients(ctx, weights, nil, nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("got %v from a child that has yet to start", err)
	}
	must(starting.Write([]byte{1}))
	if _, err := starting.Read(make([]byte, 1)); err != nil {
		t.Fatalf("the deadline ended the new child: %v", err)
	}
	wantGoodRound(t, source, 3)
}

func TestRestartWithOtherDataIsRefused(t *testing.T) {
	config := fakeConfig(t.TempDir(), "honest")
	source := start(t, config)
	setFault(config, "round: crash")
	err := source.Gradients(t.Context(), weights, []int{1, 2}, func([]float32) { setFault(config, "start: edit :100, :99,") })
	wantError(t, err, "crashed")
	wantError(t, failRound(t.Context(), t, source), "another number of records")
	wantGoodRound(t, source, 99)
}

func TestInvariant4AChildThatComesBackInAnotherOrderIsRefused(t *testing.T) {
	config := fakeConfig(t.TempDir(), "listing")
	source := start(t, config)
	must(source.Digests(t.Context()))
	setFault(config, "round: crash")
	err := source.Gradients(t.Context(), weights, []int{1, 2}, func([]float32) { setFault(config, "start: reversed") })
	wantError(t, err, "crashed")
	wantError(t, failRound(t.Context(), t, source), "in another order")
	wantGoodRound(t, source, 99)
}

func TestStartErrors(t *testing.T) {
	config := fakeConfig(t.TempDir(), "honest")
	for fault, want := range map[string]string{
		"crash":                     "exit status 3",
		`edit :1, :2,`:              "protocol version 2, not 1",
		`edit :100, :0,`:            "reports 0 records",
		`edit :100, :"many",`:       "not valid",
		`edit fc1.weight head.w`:    `has tensor "head.w" where the task has "fc1.weight"`,
		`edit [32,512] [512,32]`:    `"fc1.weight" with shape [512 32], but the task's is [32 512]`,
		`edit "tensors" "layers"`:   `has no tensor "conv1.weight"`,
		`edit }]} },{"name":"a"}]}`: `has a tensor "a" that the task lacks`,
	} {
		setFault(config, "start: "+fault)
		_, err := Start(t.Context(), config)
		wantError(t, err, want)
	}
	for command, want := range map[string]string{" ": "is empty", "coinfold-no-such-command": "exit status"} {
		config.Command = command
		_, err := Start(t.Context(), config)
		wantError(t, err, want)
	}
}

func TestDescendantsDie(t *testing.T) {
	for name, run := range map[string]func(*testing.T, Config){
		"at Close": func(t *testing.T, config Config) { must(0, start(t, config).Close()) },
		"at a crash": func(t *testing.T, config Config) {
			source := start(t, config)
			setFault(config, "round: crash")
			wantError(t, failRound(t.Context(), t, source), "crashed")
		},
		"when the client is killed": func(_ *testing.T, config Config) {
			client := exec.Command(must(os.Executable()), "client", config.Data)
			ready := must(client.StdoutPipe())
			must(0, client.Start())
			must(ready.Read(make([]byte, 1)))
			must(0, client.Process.Kill())
			_ = client.Wait()
		},
	} {
		t.Run(name, func(t *testing.T) {
			listener := must(net.Listen("tcp", "127.0.0.1:0"))
			defer func() { must(0, listener.Close()) }()
			config := fakeConfig(t.TempDir(), "honest")
			setFault(config, "start: spawn "+listener.Addr().String())
			run(t, config)
			connection := must(listener.Accept())
			defer func() { must(0, connection.Close()) }()
			must(0, connection.SetReadDeadline(time.Now().Add(2*time.Minute)))
			if _, err := connection.Read(make([]byte, 1)); errors.Is(err, os.ErrDeadlineExceeded) {
				t.Error("the child's own child is still running")
			}
		})
	}
}

func FuzzAnswers(f *testing.F) {
	data := frame("DATA", []byte(`{"version":1,"records":3,"tensors":[{"name":"w","shape":[2]}]}`))
	gradient := frame("GRAD", make([]byte, 8))
	f.Add(slices.Concat(data, gradient, gradient, frame("DONE", nil)))
	f.Add(slices.Concat(data, gradient, frame("FAIL", []byte("why"))))
	f.Add(slices.Concat([]byte("DATA loaded\n"), data, frame("SPAN", []byte{1, 0, 0, 0, 2, 0, 0, 0}), frame("DONE", nil)))
	f.Fuzz(func(t *testing.T, answers []byte) {
		reader := frameReader{source: bufio.NewReader(bytes.NewReader(answers)), memory: bytes.NewReader(make([]byte, 24)), heard: func() {}, reply: func([]byte) {}}
		if _, err := reader.readData([]tensor{{"w", []int{2}}}, io.Discard); err != nil {
			return
		}
		values := 0
		err := reader.readGradients(2, make([]float32, 2), func(gradient []float32) { values += len(gradient) })
		if values > 4 || err == nil && values != 4 {
			t.Fatalf("got %d values and %v for two gradients of two", values, err)
		}
	})
}
