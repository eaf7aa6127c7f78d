// Package child gets per-record gradients from another program, over its
// standard input and output. docs/pytorch.md specifies the protocol.
//
// The program sees the weights and which records to use. Sampling, clipping,
// encoding and sharing stay with the caller.
package child

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

// DefaultTimeout is the Timeout of a Config that gives none.
const DefaultTimeout = 2 * time.Minute

const dataVariable = "COINFOLD_DATA"

// Config says what to run, and for which task.
type Config struct {
	// Command is run by /bin/sh, or by cmd.exe on Windows.
	Command string
	// Data is the path of the records. The child gets it as $COINFOLD_DATA.
	Data    string
	Network *model.Network
	Schema  dataset.Schema
	// Persons says that the task's unit is a person, whom a child with records must name.
	Persons bool
	// Frozen is the hash that the child's frozen tensors must have, if not empty.
	Frozen string
	// ClassWeights apply to gradients that are clipped to Clip.
	ClassWeights []float64
	Clip         float64
	// Timeout is the longest the child may take to start, or between gradients.
	Timeout time.Duration
	// Stderr gets the child's standard error; nil discards it.
	Stderr io.Writer
	// Discreet keeps out of errors whatever the child or the data says, which may quote the records.
	Discreet bool
}

// Source is a training.Source backed by a child process. A child that fails is
// killed and started again in the background, so a start that takes longer than
// a round still finishes.
type Source struct {
	config Config
	task   taskMessage
	data   dataMessage
	// persons holds the answers to tagPerson, end to end.
	persons []byte
	// table holds the records of a child that is fed.
	table training.Source
	// listed is a hash of what Digests returned, if it was called.
	listed atomic.Pointer[[sha256.Size]byte]

	lifetime context.Context // ends at Close
	end      context.CancelFunc
	// idle holds the one launch whenever no call or restart has it.
	idle      chan launch
	closeOnce sync.Once
}

// A launch is a child that is ready, or the reason there is none.
type launch struct {
	process *process
	data    dataMessage
	persons []byte
	err     error
}

// Start runs the command and checks its model against the task's. The child
// then lives until Close, or until this process dies.
func Start(ctx context.Context, config Config) (*Source, error) {
	switch {
	case strings.TrimSpace(config.Command) == "":
		return nil, errors.New("--exec: the command is empty")
	case config.Network == nil:
		return nil, errors.New("--exec: there is no network to compute gradients of")
	case config.Timeout < 0:
		return nil, fmt.Errorf("--exec-timeout %v is negative", config.Timeout)
	}
	config.Timeout, config.Stderr = cmp.Or(config.Timeout, DefaultTimeout), shareable(config.Stderr)
	s := &Source{config: config, task: describe(config.Network, config.Schema), idle: make(chan launch, 1)}
	s.task.ClassWeights, s.task.Clip = config.ClassWeights, config.Clip
	first := s.launch(ctx)
	if first.err != nil {
		return nil, s.blame(ctx, first.err)
	}
	s.data, s.persons = first.data, first.persons
	s.lifetime, s.end = context.WithCancel(context.WithoutCancel(ctx))
	s.idle <- first
	return s, nil
}

// ask makes one exchange. After an error the child is started again.
func (s *Source) ask(ctx context.Context, frames []byte, read func(frameReader) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var current launch
	select {
	case current = <-s.idle:
	case <-ctx.Done():
		return ctx.Err()
	case <-s.lifetime.Done():
		return s.blame(ctx, errClosed)
	}
	if current.err == nil {
		request, cancel := context.WithCancelCause(ctx)
		defer cancel(nil)
		defer context.AfterFunc(s.lifetime, func() { cancel(errClosed) })()
		current.err = current.process.exchange(request, s.config.Timeout, frames, func(r frameReader) error { return s.screen(read(r)) })
	}
	if current.err != nil {
		go s.restart()
		return s.blame(ctx, current.err)
	}
	s.idle <- current
	return nil
}

var errClosed = errors.New("has been closed")

// Close ends the child and all that it started, and any call in progress.
func (s *Source) Close() error {
	s.closeOnce.Do(func() {
		s.end()
		if last := <-s.idle; last.err == nil {
			last.process.stop()
		}
	})
	return nil
}

func (s *Source) launch(ctx context.Context) (result launch) {
	if err := ctx.Err(); err != nil {
		return launch{err: err}
	}
	process, err := startProcess(s.config)
	if err != nil {
		return launch{err: fmt.Errorf("could not be started: %w", err)}
	}
	message := s.task
	if process.memory != nil {
		message.Memory = &process.memory.message
	}
	task, err := json.Marshal(message)
	if err != nil {
		process.kill()
		return launch{err: fmt.Errorf("could not be started: %w", err)}
	}
	request := append(appendHeader(nil, tagTask, len(task)), task...)
	result.process, result.err = process, process.exchange(ctx, s.config.Timeout, request, func(r frameReader) (err error) {
		if result.data, err = r.readData(s.task.Tensors, s.config.Stderr); err != nil {
			return s.screen(err)
		}
		return s.accept(result.data)
	})
	if result.err == nil && s.config.Persons && !result.data.Fed {
		result.persons, result.err = s.listPersons(ctx, process, int(result.data.Records))
	}
	return result
}

// accept holds each launch to the task, and to what the first one said.
func (s *Source) accept(data dataMessage) error {
	const useThePackage = "serve it with coinfold.torch, from the Python package"
	switch restarted := s.data.Version != 0; {
	case s.config.Frozen != "" && data.Frozen == nil:
		return errors.New("does not report its frozen parameters, which the task fixes with frozen_sha256; " + useThePackage)
	case s.config.Frozen != "" && !strings.EqualFold(*data.Frozen, s.config.Frozen):
		return errors.New("has other frozen parameters or buffers than the task's frozen_sha256; " +
			"load the base that the task was made from, and freeze the same parts")
	case len(s.config.ClassWeights) > 0 && !data.Fed && !data.WeighsClasses:
		return errors.New("would ignore the task's class_weights; " + useThePackage)
	case s.config.Persons && !data.Fed && !data.answers(tagPerson):
		return errors.New("does not say whose each record is, and the task has privacy.person; give coinfold.torch.serve each record's identifier, as persons")
	case restarted && data.Records != s.data.Records:
		return errors.New("came back with another number of records; restore its data, or restart flclient")
	case restarted && (data.Fed != s.data.Fed || s.data.Guarded && !data.Guarded):
		return errors.New("came back as another script than the one that was tried; restart flclient")
	}
	return nil
}

// shareable lets the child's standard error and this package's own lines go to one writer.
func shareable(log io.Writer) io.Writer {
	switch log.(type) {
	case nil:
		return io.Discard
	case *os.File, *lockedWriter:
		return log
	}
	return &lockedWriter{to: log}
}

type lockedWriter struct {
	sync.Mutex
	to io.Writer
}

func (w *lockedWriter) Write(text []byte) (int, error) {
	w.Lock()
	defer w.Unlock()
	return w.to.Write(text)
}

func (s *Source) warn(format string, arguments ...any) {
	_, _ = fmt.Fprintf(s.config.Stderr, "warning: "+format+"\n", arguments...)
}

func (s *Source) restart() {
	next := s.launch(s.lifetime)
	if next.err == nil {
		next.err = s.checkOrder(next.process)
	}
	s.idle <- next
}

// checkOrder holds a new child to the digests of the old. The holdout names
// records by their indices, so in another order they would change sides.
func (s *Source) checkOrder(p *process) error {
	listed := s.listed.Load()
	if listed == nil {
		return nil
	}
	frames := appendRequest(nil, tagDigest, nil, count(s.Records()))
	return p.exchange(s.lifetime, s.config.Timeout, frames, func(r frameReader) error {
		hash := sha256.New()
		err := r.readItems(s.Records(), sha256.Size, func(item []byte) { hash.Write(item) })
		if err == nil && [sha256.Size]byte(hash.Sum(nil)) != *listed {
			return errors.New("came back with other records, or in another order, which would mix the held-out ones with the rest; " +
				"restart flclient, and have the script list its records alike at every start")
		}
		return s.screen(err)
	})
}

var errScreened = errors.New("failed, or its data does not fit the task; the cause may quote the records, so only flclient check shows it")

// screen is for every error that comes of reading the child's answers or the data.
func (s *Source) screen(err error) error {
	if !s.config.Discreet || err == nil || errors.Is(err, errEnded) {
		return err
	}
	return errScreened
}

// blame names the command in an error, unless the caller's context caused it.
func (s *Source) blame(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return fmt.Errorf("--exec %q %w", s.config.Command, err)
}
