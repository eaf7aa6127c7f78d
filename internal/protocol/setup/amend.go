package setup

import (
	"cmp"
	"crypto/ed25519"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/training"
)

// An Amendment is a change to who takes part in a task, where and how promptly,
// as one party sees it. It leaves the budget, the model and the data alone.
type Amendment struct {
	From, To *Setup
	// Was holds each client's index in From, or -1 if it is new.
	Was []int
	// Joins says that this party is a new client, and has no place in From.
	Joins   bool
	Changes []string
}

// NewAmendment checks a change from a task to that of a request, whose key may
// be the party's in either. Its errors are [ErrSettings].
func NewAmendment(from *training.Task, request Request) (*Amendment, error) {
	a, err := amendment(from, request)
	if err != nil {
		return nil, Wrong(err)
	}
	return a, nil
}

func amendment(from *training.Task, request Request) (a *Amendment, err error) {
	if from == nil || request.Task == nil || len(request.Key) != ed25519.PrivateKeySize || request.StateDir == "" {
		return nil, errors.New("an amendment needs both tasks, a key and a state folder")
	}
	a = new(Amendment)
	if a.From, err = ForTask(from); err != nil {
		return nil, fmt.Errorf("the old task: %w", err)
	}
	if a.To, err = ForTask(request.Task); err != nil {
		return nil, fmt.Errorf("the new task: %w", err)
	}
	if a.From.Params.Task == a.To.Params.Task {
		return nil, errors.New("the two tasks are the same; there is nothing to amend")
	}
	if err := cmp.Or(a.checkSettings(), a.compareAggregators(), a.compareClients()); err != nil {
		return nil, err
	}
	if err := a.To.Mechanism.Continues(a.From.Mechanism); err != nil {
		return nil, unamendable(err.Error())
	}
	a.note(from.Protocol.MinClients != request.Task.Protocol.MinClients, "min_clients: %d -> %d", from.Protocol.MinClients, request.Task.Protocol.MinClients)
	a.note(a.From.Params.Deadline != a.To.Params.Deadline, "deadline: %v -> %v", a.From.Params.Deadline, a.To.Params.Deadline)
	return a, a.locate(request.Role, training.PublicKey(request.Key.Public().(ed25519.PublicKey)))
}

func (a *Amendment) note(changed bool, format string, arguments ...any) {
	if changed {
		a.Changes = append(a.Changes, fmt.Sprintf(format, arguments...))
	}
}

func unamendable(what string) error {
	return fmt.Errorf("%s; an amendment may change only addresses, keys, deadline, min_clients, a client's rows and who the clients are. "+
		"For anything else, finish this task and start a new one from its model", what)
}

// checkSettings goes by what may change, so that a key added to tasks later is refused.
func (a *Amendment) checkSettings() error {
	old, rest := a.From.Task, *a.To.Task
	rest.Aggregators, rest.Clients = old.Aggregators, old.Clients
	rest.Protocol.MinClients, rest.Protocol.Deadline = old.Protocol.MinClients, old.Protocol.Deadline
	if rest.Hash() == a.From.Params.Task {
		return nil
	}
	return unamendable("the new task changes " + strings.Join(differences("", reflect.ValueOf(*old), reflect.ValueOf(rest)), ", "))
}

// differences names the keys in which two tables differ.
func differences(table string, old, changed reflect.Value) (keys []string) {
	for i := range old.NumField() {
		field := old.Type().Field(i)
		key, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		switch {
		case !field.IsExported() || key == "-" || reflect.DeepEqual(old.Field(i).Interface(), changed.Field(i).Interface()):
		case field.Type.Kind() != reflect.Struct:
			keys = append(keys, table+key)
		case field.Anonymous:
			keys = append(keys, differences(table, old.Field(i), changed.Field(i))...)
		default:
			keys = append(keys, differences(table+key+".", old.Field(i), changed.Field(i))...)
		}
	}
	return keys
}

func (a *Amendment) compareAggregators() error {
	old, changed := a.From.Task.Aggregators, a.To.Task.Aggregators
	if !slices.EqualFunc(old, changed, func(x, y training.Aggregator) bool { return x.Name == y.Name }) {
		return unamendable("the new task adds, removes, renames or reorders aggregators")
	}
	for i, now := range changed {
		a.note(old[i].Address != now.Address, "aggregator %q: address %s -> %s", now.Name, old[i].Address, now.Address)
		if err := a.compareKeys(round.Party{Aggregator: true, Index: i}, round.Party{Aggregator: true, Index: i}); err != nil {
			return err
		}
	}
	return nil
}

func (a *Amendment) compareKeys(was, now round.Party) error {
	key := a.To.key(now)
	if key == a.From.key(was) {
		return nil
	}
	a.note(true, "%s: key %s -> %s", a.To.Describe(now), a.From.key(was), key)
	if holder, taken := a.From.Find(key); taken {
		return fmt.Errorf("the new task gives %s the key of %s; give it a fresh key", a.To.Describe(now), a.From.Describe(holder))
	}
	return nil
}

// compareClients knows a client by its name or, failing that, by its key.
func (a *Amendment) compareClients() error {
	old := a.From.Task.Clients
	byName, kept := map[string]int{}, make([]bool, len(old))
	for i, client := range old {
		byName[client.Name] = i
	}
	for i, now := range a.To.Task.Clients {
		was, known := byName[now.Name]
		if !known {
			holder, taken := a.From.Find(now.Key)
			was, known = holder.Index, taken && !holder.Aggregator
		}
		if !known {
			a.Was = append(a.Was, -1)
			a.note(true, "client %q: added, with %d records and key %s", now.Name, now.Records, now.Key)
			continue
		}
		if kept[was] {
			return fmt.Errorf("the new task gives the name and the key of client %q to two clients; give the new one a fresh name and key", old[was].Name)
		}
		if now.Records != old[was].Records {
			return unamendable(fmt.Sprintf("the new task changes the records of client %q", now.Name))
		}
		a.Was, kept[was] = append(a.Was, was), true
		a.note(now.Name != old[was].Name, "client %q: renamed %q", old[was].Name, now.Name)
		a.note(now.Rows != old[was].Rows, "client %q: rows %d -> %d", now.Name, old[was].Rows, now.Rows) // they set only its own work
		if err := a.compareKeys(round.Party{Index: was}, round.Party{Index: i}); err != nil {
			return err
		}
	}
	for i, client := range old {
		a.note(!kept[i], "client %q: removed", client.Name)
	}
	a.note(!slices.IsSorted(slices.DeleteFunc(slices.Clone(a.Was), func(was int) bool { return was < 0 })), "clients: reordered")
	return nil
}

func (a *Amendment) locate(role Role, key training.PublicKey) error {
	self, listed := a.To.Find(key)
	if !listed {
		if self, listed = a.From.Find(key); !listed {
			return fmt.Errorf("%s: key %s is in neither task", role, key)
		}
		if was := self; !was.Aggregator {
			if self.Index = slices.Index(a.Was, was.Index); self.Index < 0 {
				return fmt.Errorf("the new task removes %s, which so has nothing to amend; stop it, and keep its state folder", a.From.Describe(was))
			}
		}
	}
	if self.Aggregator != (role == Aggregator) {
		return fmt.Errorf("%s: this is the key of %s; use a key listed under [[%ss]]", role, a.To.Describe(self), role)
	}
	a.To.place(self)
	if !self.Aggregator {
		self.Index = a.Was[self.Index]
	}
	if a.Joins = self.Index < 0; !a.Joins {
		a.From.place(self)
	}
	return nil
}

// SameClients says whether every client keeps its index.
func (a *Amendment) SameClients() bool {
	return len(a.Was) == a.From.Params.Clients && slices.IsSorted(a.Was) && a.Was[0] == 0
}
