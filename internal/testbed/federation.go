// Package testbed runs small federations on loopback for tests.
package testbed

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

// The model and the data of a federation, unless a test changes them.
const (
	Parameters = 48
	Records    = 4
)

// patience bounds every wait, so that a hang fails with the log at hand.
const patience = 4 * time.Minute

// A Federation is a task and the keys of its parties.
type Federation struct {
	Task           *training.Task
	AggregatorKeys []ed25519.PrivateKey
	ClientKeys     []ed25519.PrivateKey
	Log            *Log
	// RunAggregator and RunClient are the packages' Run, unless a test replaces them.
	RunAggregator func(context.Context, aggregator.Config) (aggregator.Result, error)
	RunClient     func(context.Context, client.Config) (client.Result, error)

	t       testing.TB
	dir     string
	sockets []net.PacketConn // bound and not yet handed out
}

// New returns a federation without noise in which every record is in every batch
// and every client is needed, as changed by adjust.
func New(t testing.TB, aggregators, clients, rounds int, adjust ...func(*training.Task)) *Federation {
	t.Helper()
	task := training.MNIST(aggregators, clients)
	task.Model.Spec = model.Spec{Input: model.Sizes{1}, Outputs: 2, Tensors: []model.Tensor{{Name: "w", Shape: []int{Parameters}}}}
	task.Data = dataset.Schema{Label: "y", Features: []string{"x"}, Classes: []string{"no", "yes"}}
	task.Training.Rounds, task.Training.SampleRate = rounds, 1
	task.Noise.Backend, task.Privacy.NoiseMultiplier = "none", 0
	task.Protocol.MinClients = clients
	f := &Federation{Task: task, Log: new(Log), RunAggregator: aggregator.Run, RunClient: client.Run, t: t, dir: t.TempDir()}
	for i := range task.Aggregators {
		f.sockets = append(f.sockets, socketAt(t, FreePorts(t.Cleanup)))
		f.AggregatorKeys = append(f.AggregatorKeys, NewKey(t))
		task.Aggregators[i].Key, task.Aggregators[i].Address = Public(f.AggregatorKeys[i]), f.sockets[i].LocalAddr().String()
	}
	for i := range task.Clients {
		f.ClientKeys = append(f.ClientKeys, NewKey(t))
		task.Clients[i].Key, task.Clients[i].Records = Public(f.ClientKeys[i]), Records
	}
	for _, change := range adjust {
		change(task)
	}
	Must(t, task.FitBudget())
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(f.Log)
		}
	})
	return f
}

// WithNoise makes a task use a backend at multiplier 2.
func WithNoise(backend string) func(*training.Task) {
	return func(task *training.Task) { task.Noise.Backend, task.Privacy.NoiseMultiplier = backend, 2 }
}

// WithProtocol sets a task's min_clients and deadline.
func WithProtocol(minClients int, deadline time.Duration) func(*training.Task) {
	return func(task *training.Task) {
		task.Protocol.MinClients, task.Protocol.Deadline.Duration = minClients, deadline
	}
}

// Must fails the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// NewKey returns a fresh private key.
func NewKey(t testing.TB) ed25519.PrivateKey {
	_, key, err := ed25519.GenerateKey(nil)
	Must(t, err)
	return key
}

// Public returns a key as a task lists it.
func Public(key ed25519.PrivateKey) training.PublicKey {
	return training.PublicKey(key.Public().(ed25519.PublicKey))
}

// Socket returns a loopback socket that is closed with the test at the latest.
func Socket(t testing.TB) net.PacketConn { return socketAt(t, 0) }

func socketAt(t testing.TB, port int) net.PacketConn {
	socket, err := net.ListenPacket("udp", loopback(port))
	Must(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	return socket
}

// AggregatorDir is an aggregator's state folder.
func (f *Federation) AggregatorDir(index int) string {
	return filepath.Join(f.dir, fmt.Sprint("aggregator-", index))
}

// ClientDir is a client's state folder.
func (f *Federation) ClientDir(index int) string {
	return filepath.Join(f.dir, fmt.Sprint("client-", index))
}

// TakeSocket returns the socket at an aggregator's address the first time, and then nil.
func (f *Federation) TakeSocket(index int) (socket net.PacketConn) {
	socket, f.sockets[index] = f.sockets[index], nil
	return socket
}

func (f *Federation) logger(name string) *slog.Logger {
	return slog.New(slog.NewTextHandler(f.Log, &slog.HandlerOptions{Level: slog.LevelDebug})).With("at", name)
}

// Aggregator starts an aggregator.
func (f *Federation) Aggregator(index int, adjust ...func(*aggregator.Config)) *Process[aggregator.Result] {
	config := aggregator.Config{
		Task: f.Task, Key: f.AggregatorKeys[index], StateDir: f.AggregatorDir(index), PacketConn: f.TakeSocket(index),
		AllowInsecure: true, Logger: f.logger(f.Task.Aggregators[index].Name),
	}
	return start(f.t, f.RunAggregator, config, adjust)
}

// Client starts a client.
func (f *Federation) Client(index int, source training.Source, adjust ...func(*client.Config)) *Process[client.Result] {
	config := client.Config{
		Task: f.Task, Key: f.ClientKeys[index], StateDir: f.ClientDir(index), Source: source, PacketConn: Socket(f.t),
		AllowInsecure: true, Logger: f.logger(f.Task.Clients[index].Name),
	}
	return start(f.t, f.RunClient, config, adjust)
}

// A Process is a party running in the background until the test ends.
type Process[R any] struct {
	t      testing.TB
	cancel context.CancelFunc
	done   chan struct{}
	result R
	err    error
}

func start[C, R any](t testing.TB, run func(context.Context, C) (R, error), config C, adjust []func(*C)) *Process[R] {
	for _, change := range adjust {
		change(&config)
	}
	ctx, cancel := context.WithCancel(t.Context())
	p := &Process[R]{t: t, cancel: cancel, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.result, p.err = run(ctx, config)
	}()
	t.Cleanup(func() { <-p.done })
	return p
}

// Err waits for the party to end and returns its error.
func (p *Process[R]) Err() error {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(patience):
		p.t.Fatal("a party did not end")
	}
	return p.err
}

// Result waits for the party to succeed.
func (p *Process[R]) Result() R {
	p.t.Helper()
	Must(p.t, p.Err())
	return p.result
}

// Await is Result without a time limit.
func (p *Process[R]) Await() R {
	<-p.done
	return p.Result()
}

// Cancel asks the party to stop.
func (p *Process[R]) Cancel() { p.cancel() }

// Stop cancels the party and waits for it.
func (p *Process[R]) Stop() {
	p.t.Helper()
	p.cancel()
	if err := p.Err(); !errors.Is(err, context.Canceled) {
		Must(p.t, err)
	}
}

// Eventually waits until a condition holds.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for limit := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("gave up waiting for " + what)
		}
	}
}
