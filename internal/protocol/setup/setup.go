// Package setup derives from a task and a key what an aggregator or a client
// needs before it starts.
package setup

import (
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/coinfold/coinfold/internal/hidden"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport"
	"github.com/coinfold/coinfold/training"
)

// ErrSettings marks an error in a configuration or a task.
var ErrSettings = errors.New("wrong settings")

type settingsError struct{ error }

func (e settingsError) Unwrap() []error { return []error{e.error, ErrSettings} }

// Wrong marks err as an [ErrSettings] and leaves its text alone.
func Wrong(err error) error { return settingsError{err} }

// Opened marks a ledger's refusal of another task or party as an [ErrSettings],
// since starting again cannot mend it.
func Opened(err error) error {
	if errors.Is(err, ledger.ErrForeign) {
		return Wrong(err)
	}
	return err
}

// A Role is the kind of a party, as messages name it.
type Role string

// The roles.
const (
	Aggregator Role = ledger.AggregatorRole
	Client     Role = ledger.ClientRole
)

// Request is what both kinds of party are configured with.
type Request struct {
	Role          Role
	Task          *training.Task
	Key           ed25519.PrivateKey
	StateDir      string
	AllowInsecure bool
}

// Setup is one party's place in a valid task.
type Setup struct {
	Task      *training.Task
	Plan      *training.Plan
	Mechanism *mechanism.Plan
	Rule      round.Rule
	Steps     migrate.Task // where the three steps are among the stages
	Spent     func(wire.Counts) training.Spent
	Params    round.Params
	Sizes     wire.Sizes // all but Checkpoint
	Self      round.Party
	Owner     ledger.Owner
}

// New checks a request. Its errors are [ErrSettings].
func New(request Request) (*Setup, error) {
	s, err := resolve(request)
	if err != nil {
		return nil, Wrong(err)
	}
	return s, nil
}

func resolve(request Request) (*Setup, error) {
	task, role := request.Task, request.Role
	switch {
	case task == nil:
		return nil, fmt.Errorf("%s: no task; set Config.Task", role)
	case len(request.Key) != ed25519.PrivateKeySize:
		return nil, fmt.Errorf("%s: no Ed25519 private key; set Config.Key", role)
	case request.StateDir == "":
		return nil, fmt.Errorf("%s: no state folder; set Config.StateDir", role)
	}
	s, err := ForTask(task)
	if err != nil {
		return nil, err
	}
	if reason := s.Plan.Insecure(); reason != "" && !request.AllowInsecure {
		return nil, fmt.Errorf("%s; set Config.AllowInsecure to run it all the same", reason)
	}
	key := training.PublicKey(request.Key.Public().(ed25519.PublicKey))
	self, listed := s.Find(key)
	if !listed {
		return nil, fmt.Errorf("%s: key %s is not in the task file; add it under [[%ss]]", role, key, role)
	}
	if self.Aggregator != (role == Aggregator) {
		return nil, fmt.Errorf("%s: this is the key of %s; use a key listed under [[%ss]]", role, s.Describe(self), role)
	}
	s.place(self)
	return s, nil
}

// checked is the task that ForTask saw last. Checking and hashing a task costs
// far more for each client than comparing, and each of a process's clients asks.
var checked struct {
	sync.Mutex
	settings wire.Hash // of all but the clients
	dir      string
	clients  []training.Client
	setup    Setup
}

// ForTask checks a task and returns all of a Setup but Self and Owner.
func ForTask(task *training.Task) (*Setup, error) {
	settings := *task
	settings.Clients = nil
	hash := settings.Hash()
	checked.Lock()
	defer checked.Unlock()
	if hash != checked.settings || task.Dir != checked.dir || !slices.Equal(task.Clients, checked.clients) {
		s, err := derive(task)
		if err != nil {
			return nil, err
		}
		checked.settings, checked.dir, checked.clients, checked.setup = hash, task.Dir, slices.Clone(task.Clients), *s
	}
	s := checked.setup
	s.Task = task
	return &s, nil
}

func derive(task *training.Task) (*Setup, error) {
	if err := task.Validate(); err != nil {
		return nil, err
	}
	plan, err := task.Plan()
	if err != nil {
		return nil, err
	}
	workings := hidden.Of(plan)
	s := &Setup{Task: task, Plan: plan, Mechanism: workings.Mechanism(), Rule: migrate.Marked{Rule: workings}, Spent: workings.Spent}
	s.Steps.Places = workings.Places()
	s.Params, s.Sizes = s.Mechanism.Protocol()
	s.Params.Task, s.Params.OldReceipt = task.Hash(), s.Steps.Receipt
	s.Params.MinClients, s.Params.Deadline = task.Protocol.MinClients, task.Protocol.Deadline.Duration
	for stage := range s.Sizes.Stages {
		s.Sizes.Stages[stage].Model = workings.ModelSize(stage)
	}
	s.Sizes.FinalModel = plan.FinalLength() + len(migrate.Mark(nil, false))
	return s, nil
}

func (s *Setup) place(self round.Party) {
	role := Client
	if self.Aggregator {
		role = Aggregator
	}
	s.Self = self
	s.Owner = ledger.Owner{Role: string(role), Name: s.Name(self), Key: s.key(self).String(), Task: s.TaskHash()}
}

func (s *Setup) key(party round.Party) training.PublicKey {
	return training.PublicKey(s.Peer(party).Key)
}

// TaskHash is the task's hash as ledgers hold it.
func (s *Setup) TaskHash() string { return hex.EncodeToString(s.Params.Task[:]) }

// Find returns the party that holds a key.
func (s *Setup) Find(key training.PublicKey) (round.Party, bool) {
	if index := slices.IndexFunc(s.Task.Aggregators, func(a training.Aggregator) bool { return a.Key == key }); index >= 0 {
		return round.Party{Aggregator: true, Index: index}, true
	}
	index := slices.IndexFunc(s.Task.Clients, func(c training.Client) bool { return c.Key == key })
	return round.Party{Index: index}, index >= 0
}

// Peer returns a party as the transport knows it.
func (s *Setup) Peer(party round.Party) transport.Peer {
	if party.Aggregator {
		aggregator := &s.Task.Aggregators[party.Index]
		return transport.Peer{Key: aggregator.Key[:], Name: aggregator.Name, Aggregator: true}
	}
	client := &s.Task.Clients[party.Index]
	return transport.Peer{Key: client.Key[:], Name: client.Name}
}

// Name returns a party's name in the task.
func (s *Setup) Name(party round.Party) string { return s.Peer(party).Name }

// Describe returns a party's role and name.
func (s *Setup) Describe(party round.Party) string {
	if party.Aggregator {
		return fmt.Sprintf("%s %q", Aggregator, s.Name(party))
	}
	return fmt.Sprintf("%s %q", Client, s.Name(party))
}
