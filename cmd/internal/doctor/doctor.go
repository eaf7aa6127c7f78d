// Package doctor finds what would stop a party's run, and estimates the run's
// cost. It changes no ledger, sends and prints nothing of the records, and only probes
// the aggregators, so it is safe beside a running party with the same key.
package doctor

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"math"

	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/format/keyfile"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/transport"
	"github.com/coinfold/coinfold/training"
)

// Identity is the flags that say who a party is.
type Identity struct {
	party.TaskFlag
	Key string `required:"" placeholder:"FILE" help:"This party's private key, from keygen."`
}

// Flags are those of both doctor commands.
type Flags struct {
	Identity
	AllowInsecure bool    `help:"Accept a task that voids the privacy guarantee."`
	Mbits         float64 `default:"100" placeholder:"RATE" help:"The network's speed in Mbit/s, for the estimate (default ${default})."`
}

// Validate makes an impossible speed a usage error.
func (f Flags) Validate() error {
	if !(f.Mbits > 0) || math.IsInf(f.Mbits, 0) {
		return fmt.Errorf("--mbits is %v; give a positive rate, such as 100", f.Mbits)
	}
	return nil
}

// A Patient is the party to examine.
type Patient struct {
	Role     setup.Role
	StateDir string // empty if unknown
	Listen   string // an aggregator's, if given
	// Open reads a client's records.
	Open func(*training.Task, *training.Plan) (source training.Source, stop func(), err error)
}

// Examine runs every check that the earlier ones leave possible, and prints the report.
func (f Flags) Examine(ctx context.Context, patient Patient, out *cli.Output) error {
	var r report
	task, plan, err := f.Load()
	if err != nil {
		r.failSetting("task", err)
		return r.print(out)
	}
	r.checkTask(task, plan, f.AllowInsecure)
	place, key, err := f.place(task, patient.Role)
	if err != nil {
		r.failSetting("key", err)
	} else {
		r.add("key", OK, "it is that of %s", place.Describe(place.Self))
	}
	var seen observations
	if patient.Open != nil {
		source, stop, err := patient.Open(task, plan)
		if err == nil {
			if place != nil {
				seen.update, err = rehearseUpdate(ctx, place.Plan, place.Self.Index, source)
			}
			stop()
		}
		if err != nil {
			r.add("data", Failed, "%v", err)
		} else {
			r.add("data", OK, "the records fit the task; flclient check shows any lesser problems")
		}
	}
	if place != nil {
		seen.network = r.checkAggregators(ctx, place, key, patient.Listen)
	}
	r.checkBuffer(patient.Role == setup.Aggregator)
	seen.save = r.checkDisk(patient.StateDir, stateSize(plan))
	if place != nil {
		if r.Estimate, err = estimate(ctx, place, seen, f.Mbits); err != nil {
			r.add("estimate", Failed, "a rehearsal on this machine failed: %v", err)
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return r.print(out)
}

// CheckRoutes fails unless every aggregator answers a client, with the same task.
func (i Identity) CheckRoutes(ctx context.Context, out *cli.Output) error {
	task, _, err := i.Load()
	if err != nil {
		return err
	}
	place, key, err := i.place(task, setup.Client)
	if err != nil {
		return cli.Usage(err)
	}
	var r report
	r.checkAggregators(ctx, place, key, "")
	return r.print(out)
}

func (i Identity) place(task *training.Task, role setup.Role) (*setup.Setup, ed25519.PrivateKey, error) {
	key, err := keyfile.Load(i.Key)
	if err != nil {
		return nil, nil, err
	}
	place, err := setup.New(setup.Request{Role: role, Task: task, Key: key, StateDir: "unused", AllowInsecure: true})
	return place, key, err
}

func (r *report) checkTask(task *training.Task, plan *training.Plan, allowInsecure bool) {
	switch reason := plan.Insecure(); {
	case reason == "":
		r.add("task", OK, "hash %x; epsilon %s", task.Hash(), plan.SpentInFull())
	case allowInsecure:
		r.add("task", Warning, "hash %x; %s", task.Hash(), reason)
	default:
		r.failSetting("task", fmt.Errorf("%s; pass --allow-insecure to run it anyway", reason))
	}
	for _, warning := range task.Warnings() {
		r.add("task", Warning, "%s", warning)
	}
}

func (r *report) checkBuffer(aggregator bool) {
	const name = "socket buffers"
	switch buffer, err := transport.TryBuffer(aggregator); {
	case err != nil:
		r.add(name, Failed, "%v", err)
	case buffer.Warning() != "":
		r.add(name, Warning, "%s", buffer.Warning())
	default:
		r.add(name, OK, "%d KiB for arriving packets", buffer.Bytes>>10)
	}
}
